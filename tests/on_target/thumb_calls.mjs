// Runs kernels' machine code on rp2040js's core, with stand-ins for what they call of MicroPython.
// Takes and gives JSON. An argument is an integer, or a buffer in hexadecimal.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

const { RP2040 } = createRequire(import.meta.url)(process.argv[2]);
const chip = new RP2040();
const { core } = chip;
const r = core.registers;
const RAM = 0x20000000;
const [FUNCTION, CONTEXT, CONSTANTS, TABLE, STUBS, ARGUMENTS, CODE, BUFFERS] = [0, 16, 32, 64, 512, 1024, 2048, 16384].map((at) => RAM + at);
const [RETURN, NONE] = [STUBS + 4 * 60, 0x7ffffff0];
const floorDivide = () => Math.floor((r[0] | 0) / (r[1] | 0));
let tuple;
// By their places in `mp_fun_table`: to and from an object, a new tuple, division and remainder
const helpers = {
  3: () => r[0],
  4: () => r[0],
  19: () => void (tuple = Array.from({ length: r[0] }, (_, k) => chip.readUint32(r[1] + 4 * k) | 0)),
  46: floorDivide,
  47: () => (r[0] | 0) - floorDivide() * (r[1] | 0),
};
for (const place of Object.keys(helpers)) {
  chip.writeUint32(TABLE + 4 * place, STUBS + 4 * place + 1);
  chip.writeUint32(STUBS + 4 * place, 0x4770be00 | place); // BKPT place; BX LR
}
chip.onBreak = (place) => r.set([helpers[place](), 0xdead, 0xdead, 0xdead]);
for (const [at, word] of [[FUNCTION + 4, CONTEXT], [CONTEXT + 12, CONSTANTS], [CONSTANTS, TABLE], [TABLE, NONE]]) chip.writeUint32(at, word);

function call([code, given]) {
  chip.sram.set(Buffer.from(code, "hex"), CODE - RAM);
  let free = BUFFERS - RAM;
  const buffers = [];
  given.forEach((each, k) => {
    chip.writeUint32(ARGUMENTS + 4 * k, typeof each === "string" ? RAM + free : 2 * each + 1);
    if (typeof each !== "string") return;
    buffers.push(Buffer.from(chip.sram.buffer, free, each.length / 2));
    free += (buffers.at(-1).write(each, "hex") + 3) & ~3;
  });
  const kept = [4, 5, 6, 7, 8, 9, 10, 11, 12, RAM + 0x40000];
  r.set([FUNCTION, given.length, 0, ARGUMENTS, ...kept, RETURN + 1, CODE]);
  tuple = null;
  for (let steps = 0; core.PC !== RETURN; steps++) {
    if (steps > 1e7) throw new Error("it does not return");
    core.executeInstruction();
  }
  if (kept.some((each, k) => r[4 + k] !== each)) throw new Error("it spoils its caller's registers");
  return [tuple ?? (r[0] === NONE ? null : r[0] | 0), buffers.map((each) => each.toString("hex"))];
}

console.log(JSON.stringify(JSON.parse(readFileSync(0)).map(call)));
