// Hands each transfer on the chip's buses to buses.py, and charges the chip its time on the wire.
import { ask } from "./host.mjs";

const [SPI, UART, I2C] = [1, 2, 3]; // a pin's functions
const LOW = 0;
const I2C_READ = 1;
const FIRST_ADC_PIN = 26;

export class Buses {
  constructor(pico) {
    const { chip } = pico;
    this.pico = pico;
    chip.i2c.forEach((bus, number) => this.joinI2c(bus, number));
    chip.spi.forEach((bus, number) => this.joinSpi(bus, number));
    this.arriving = chip.uart.map((bus, number) => this.joinUart(bus, number));
    for (const pin of chip.gpio) {
      pin.setInputValue(true); // every line is pulled up
      pin.addListener((state) => {
        pin.setInputValue(state !== LOW);
        this.call("pin_changed", pin.index, state !== LOW);
      });
    }
    const convert = chip.adc.onADCRead;
    chip.adc.onADCRead = (channel) => {
      chip.adc.channelValues[channel] = this.call("adc_read", FIRST_ADC_PIN + channel);
      convert(channel);
    };
  }

  call(name, ...values) {
    return ask(name, Math.round(this.pico.nowNs / 1000), ...values);
  }

  // A sensor is reached only if its pins have been given to the bus.
  pinsOf(kind) {
    return this.pico.chip.gpio.filter((pin) => pin.functionSelect === kind).map((pin) => pin.index);
  }

  joinI2c(bus, number) {
    const { pico } = this;
    let address, written, answer;
    const passByte = () => pico.stall((9e9 * (bus.sclLowPeriod + bus.sclHighPeriod)) / pico.chip.clkSys);
    const deliver = () => this.call("i2c_write", number, this.pinsOf(I2C), address, written.splice(0));
    bus.onConnect = (target, mode) => {
      passByte();
      const isHeard = !written?.length || deliver(); // a register's number, before a repeated start
      [address, written] = [target, []];
      if (mode === I2C_READ) answer = isHeard ? this.call("i2c_read", number, this.pinsOf(I2C), address) : [];
      bus.completeConnect(mode !== I2C_READ || answer.length > 0);
    };
    bus.onWriteByte = (byte) => {
      passByte();
      written.push(byte);
      bus.completeWrite(!bus.stop || deliver());
    };
    bus.onReadByte = () => {
      passByte();
      bus.completeRead(answer.shift() ?? 0xff);
    };
  }

  joinSpi(bus, number) {
    bus.onTransmit = (byte) => {
      this.pico.stall(8e9 / bus.clockFrequency);
      bus.completeTransmit(this.call("spi_exchange", number, this.pinsOf(SPI), bus.spiMode, bus.clockFrequency, byte));
    };
  }

  // Gives a function that puts bytes on their way to the chip.
  joinUart(bus, number) {
    const { chip } = this.pico;
    // rp2040js raises the transmit interrupt again as soon as it is cleared, which leaves no time for the program.
    bus.checkInterrupts = () => chip.setInterrupt(bus.irq, !!(bus.interruptStatus & bus.interruptMask));
    bus.onByte = (byte) => this.call("uart_write", number, this.pinsOf(UART), bus.baudRate, byte);
    const waiting = [];
    const arrive = chip.clock.createAlarm(() => {
      bus.feedByte(waiting.shift());
      if (waiting.length) arrive.schedule(10e9 / bus.baudRate);
    });
    return (bytes) => {
      if (!bus.enabled || !bytes.length) return;
      if (!waiting.length) arrive.schedule(10e9 / bus.baudRate);
      waiting.push(...bytes);
    };
  }

  uartReceive(bytesOfEach) {
    bytesOfEach.forEach((bytes, number) => this.arriving[number](bytes));
  }
}
