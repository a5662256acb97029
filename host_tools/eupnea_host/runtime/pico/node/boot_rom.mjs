// The boot ROM's functions (RP2040 datasheet, 2.8.3). rp2040js has no ROM, and no flash that can be written.
// Each function is a breakpoint and a return, and its work is done here, for about the cycles that the ROM takes.
// Given a real ROM, only the functions for the flash are replaced.
import { floatFunctions } from "./rom_floats.mjs";

const BREAK_AND_RETURN = [0xbe00, 0x4770];
const [FUNCTION_TABLE, DATA_TABLE, LOOKUP] = [0x14, 0x16, 0x18];
const SECTOR_ERASE_NS = 45e6; // both typical of a Pico's W25Q16
const PAGE_PROGRAM_NS = 0.4e6;

const code = (name) => name.charCodeAt(0) | (name.charCodeAt(1) << 8);

export function installRom(pico, realRom) {
  const { chip } = pico;
  const halves = new Uint16Array(chip.bootrom.buffer);
  const routines = new Map();
  const place = (address, routine) => {
    halves.set(BREAK_AND_RETURN, address >> 1);
    routines.set(address & ~1, routine);
    return address | 1;
  };
  chip.onBreak = () => {
    const routine = routines.get(chip.core.PC - 2);
    if (!routine) throw new Error(`the chip halted at 0x${chip.core.PC.toString(16)}`);
    pico.stall(((routine(chip.core.registers) ?? 0) * 1e9) / chip.clkSys);
  };

  const forFlash = flashFunctions(pico);
  if (realRom) {
    new Uint8Array(halves.buffer).set(realRom);
    for (let at = halves[FUNCTION_TABLE / 2] / 2; halves[at]; at += 2) {
      const name = Object.keys(forFlash).find((each) => code(each) === halves[at]);
      if (name) place(halves[at + 1], forFlash[name]);
    }
    return;
  }
  let free = 0x100;
  const add = (routine) => place((free += 4), routine);
  const addresses = new Map();
  for (const [name, routine] of Object.entries({ ...forFlash, ...memoryFunctions(chip), ...BIT_FUNCTIONS })) {
    addresses.set(code(name), add(routine));
  }
  for (const [name, table, isDouble] of [["SF", 0x1000, false], ["SD", 0x1100, true]]) {
    chip.bootrom.set(floatFunctions(isDouble).map(add), table / 4);
    addresses.set(code(name), table);
  }
  halves.set([code("Mu"), 0x0201], 0x10 / 2); // its mark, and version 2
  halves[FUNCTION_TABLE / 2] = halves[DATA_TABLE / 2] = 0x20;
  halves[LOOKUP / 2] = add((r) => void (r[0] = addresses.get(r[1]) ?? 0));
}

function flashFunctions(pico) {
  const { chip } = pico;
  const nothing = () => {};
  return {
    IF: nothing,
    EX: nothing,
    FC: nothing,
    CX: nothing,
    RE([offset, count]) {
      chip.flash.fill(0xff, offset, offset + count);
      pico.stall((count / 4096) * SECTOR_ERASE_NS);
    },
    RP([offset, source, count]) {
      for (let at = 0; at < count; at++) chip.flash[offset + at] &= chip.readUint8(source + at);
      pico.stall((count / 256) * PAGE_PROGRAM_NS);
    },
    UB() {
      pico.mustReset = true; // there is no UF2 drive
    },
  };
}

function memoryFunctions(chip) {
  const set = (r) => {
    for (let at = 0; at < r[2]; at++) chip.writeUint8(r[0] + at, r[1]);
    return 30 + 0.45 * r[2];
  };
  const copy = (r) => {
    for (let at = 0; at < r[2]; at++) chip.writeUint8(r[0] + at, chip.readUint8(r[1] + at));
    return 30 + ((r[0] ^ r[1]) & 3 ? 7 : 0.8) * r[2];
  };
  return { MS: set, S4: set, MC: copy, C4: copy };
}

const ofWord = (result) => (r) => {
  r[0] = result(r[0]);
  return 15;
};
const bitsOf = (word) => [...word.toString(2).padStart(32, "0")];
const BIT_FUNCTIONS = {
  L3: ofWord(Math.clz32),
  T3: ofWord((word) => (word ? 31 - Math.clz32(word & -word) : 32)),
  P3: ofWord((word) => bitsOf(word).filter(Number).length),
  R3: ofWord((word) => parseInt(bitsOf(word).reverse().join(""), 2)),
};
