// Runs the chip for as long as the host says, again and again.
// Arguments: the folder of rp2040js, the flash's content, and the boot ROM's if there is one.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

import { installRom } from "./boot_rom.mjs";
import { Buses } from "./buses.mjs";
import { fastCore } from "./fast_core.mjs";
import { ask } from "./host.mjs";
import { UsbHost } from "./usb_host.mjs";

const [folder, flashFile, romFile] = process.argv.slice(2);
const { RP2040, USBCDC } = createRequire(import.meta.url)(folder);
const END_OF_RAM = 0x20042000;
const WATCHDOG = 0x40058;
const rom = romFile && readFileSync(romFile);

// Such as for a word that is read from an odd address, at which a real chip would stop too.
function halt(what) {
  throw new Error(what);
}

class Pico {
  // A reset keeps the flash, and the watchdog's scratch registers and reason.
  constructor(flash, beganNs, lastWatchdog) {
    const chip = (this.chip = new RP2040());
    this.beganNs = beganNs;
    this.stalledNs = 0;
    this.mustReset = false;
    chip.logger = { debug() {}, info() {}, warn() {}, error: (_, what) => halt(what) };
    chip.flash.set(flash);
    this.watchdog = chip.peripherals[WATCHDOG];
    this.watchdog.onWatchdogTrigger = () => {
      this.mustReset = true;
      this.watchdog.alarm.enable = false; // or it would go off again in no time, for ever
    };
    if (lastWatchdog) {
      this.watchdog.scratchData.set(lastWatchdog.scratchData);
      this.watchdog.reason = lastWatchdog.reason;
    }
    installRom(this, rom);
    this.runFast = fastCore(chip);
    this.buses = new Buses(this);
    this.usb = new UsbHost(chip, new USBCDC(chip.usbCtrl));
    chip.core.SP = END_OF_RAM;
    chip.core.PC = 0x10000000; // the second stage of the boot loader
  }

  get nowNs() {
    return this.beganNs + this.chip.clock.nanos + this.stalledNs;
  }

  // For what the processor would wait out in a loop, which is dear to emulate.
  stall(ns) {
    this.stalledNs += ns;
  }

  // Gives the time for which the processor slept.
  run(untilNs) {
    const { chip } = this;
    const { core, clock } = chip;
    let sleptNs = 0;
    while (this.nowNs < untilNs && !this.mustReset) {
      const ns = Math.min(clock.nextAlarm ? clock.nanosToNextAlarm : Infinity, untilNs - this.nowNs);
      if (core.waiting) {
        sleptNs += ns;
        clock.tick(ns);
        continue;
      }
      const cycleNs = 1e9 / chip.clkSys;
      if (!core.interruptsUpdated) clock.tick(cycleNs * this.runFast((ns / cycleNs) | 0));
      const takenNs = cycleNs * core.executeInstruction() + this.stalledNs;
      this.stalledNs = 0;
      clock.tick(takenNs);
    }
    return sleptNs;
  }
}

let pico = new Pico(readFileSync(flashFile), 0);
let order = ask("ready");
for (;;) {
  if (pico.mustReset || order.power_cycle) {
    pico = new Pico(pico.chip.flash, pico.nowNs, order.power_cycle ? null : pico.watchdog);
  }
  pico.usb.prepare(order.typed, order.host_is_reading, order.usb_is_suspended);
  pico.buses.uartReceive(order.uart);
  const sleptNs = pico.run(1000 * order.until_us);
  order = ask("done", pico.usb.collect(), Math.round(sleptNs / 1000), Math.round(pico.beganNs / 1000));
}
