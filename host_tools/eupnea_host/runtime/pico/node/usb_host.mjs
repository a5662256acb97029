// The computer's end of the USB console. It adds to rp2040js's what a monitor must survive:
// a host that takes nothing, and a bus that is suspended.

const EP2_IN_BUFFER_CONTROL = 0x90;
const AVAILABLE = 1 << 10;
const SOF_RD = 0x48;
const SIE_STATUS = 0x50;
const SUSPENDED = 1 << 4;
const RESUME = 1 << 11;
const PACKET_NS = 60_000; // 64 bytes at 12 Mbit/s
const SUSPEND_AFTER_NS = 3_000_000; // of a bus with no frames

export class UsbHost {
  constructor(chip, cdc) {
    const usb = chip.usbCtrl;
    Object.assign(this, { chip, cdc, sent: [], typed: [], isReading: true, isSuspended: false, lastFrame: 0 });
    cdc.onSerialData = (bytes) => this.sent.push(...bytes);

    const transfer = usb.DPRAMUpdated.bind(usb);
    this.take = chip.clock.createAlarm(() => {
      const control = chip.usbDPRAMView.getUint32(EP2_IN_BUFFER_CONTROL, true);
      if (this.isReading && !this.isSuspended) transfer(EP2_IN_BUFFER_CONTROL, control);
    });
    usb.DPRAMUpdated = (offset, value) => {
      if (offset !== EP2_IN_BUFFER_CONTROL) transfer(offset, value);
      else if (value & AVAILABLE) this.take.schedule(PACKET_NS);
    };

    const [read, write] = [usb.readUint32.bind(usb), usb.writeUint32.bind(usb)];
    usb.readUint32 = (offset) => (offset === SOF_RD ? this.frame() : read(offset));
    usb.writeUint32 = (offset, value) => {
      if (offset === SIE_STATUS) usb.sieStatus &= ~(usb.rawWriteValue & SUSPENDED);
      write(offset, value);
    };
    this.signal = chip.clock.createAlarm(() => {
      usb.sieStatus |= this.isSuspended ? SUSPENDED : RESUME;
      usb.sieStatusUpdated();
    });
  }

  frame() {
    if (!this.isSuspended) this.lastFrame = Math.floor(this.chip.clock.nanos / 1e6) & 0x7ff;
    return this.lastFrame;
  }

  prepare(typed, isReading, isSuspended) {
    const { cdc } = this;
    if (isSuspended !== this.isSuspended) this.signal.schedule(isSuspended ? SUSPEND_AFTER_NS : 0);
    this.frame();
    Object.assign(this, { isReading, isSuspended });
    this.take.schedule(PACKET_NS);
    this.typed.push(...typed);
    if (cdc.initialized && !isSuspended) {
      const bytes = this.typed.splice(0, cdc.txFIFO.size - cdc.txFIFO.itemCount);
      // The last one sets off the transfer, so that they go in whole packets.
      bytes.forEach((byte, at) => (at + 1 < bytes.length ? cdc.txFIFO.push(byte) : cdc.sendSerialByte(byte)));
    }
  }

  collect() {
    return this.sent.splice(0);
  }
}
