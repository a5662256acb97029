// Runs each 16-bit opcode from seeded states, on the fast core and on rp2040js's, and prints where they differ.
import { createRequire } from "node:module";

const [folder, fastCoreFile] = process.argv.slice(2);
const { RP2040 } = createRequire(import.meta.url)(folder);
const { fastCore } = await import(fastCoreFile);
const [RAM, FLASH, WINDOW] = [0x20000000, 0x10000000, 2048];

let seed = 1;
const random = () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) >>> 8;
const word = () => (random() << 12) ^ random();
const EDGES = [0, 1, -1, 31, 32, 33, 255, 0x7fffffff, 0x80000000];
const VALUES = [word, () => EDGES[random() % EDGES.length], () => random() % 64, () => RAM + 512 + (random() & 252), () => FLASH + (random() & 255)];

const chips = [new RP2040(), new RP2040()];
const runFast = fastCore(chips[0]);
const memory = Uint8Array.from({ length: WINDOW }, random);
const stateOf = ({ core, sram }, cycles) => [cycles, core.APSR, ...core.registers, Buffer.from(sram.buffer, 0, WINDOW).latin1Slice()];
const differences = [];
let compared = 0;
for (let trial = 0; trial < 4 << 16; trial++) {
  const [opcode, second, flags] = [trial & 0xffff, random() | (trial & 0x10000 ? 0xf800 : 0), word()];
  const registers = Array.from({ length: 13 }, () => VALUES[random() % VALUES.length]());
  const pc = (trial & 0x20000 ? RAM : FLASH) + 2 * (random() % 4);
  for (const chip of chips) {
    chip.sram.set(memory);
    chip.flash.set(memory);
    const code = pc < RAM ? chip.flashView : chip.sramView;
    code.setUint32(pc & 255, opcode | (second << 16), true);
    chip.core.registers.set([...registers, RAM + 512, FLASH + 77, pc]);
    chip.core.APSR = flags;
  }
  const cycles = runFast(1); // with none, it must have changed nothing
  const [ours, theirs] = [stateOf(chips[0], cycles), stateOf(chips[1], cycles && chips[1].core.executeInstruction())];
  const isTheirFault = opcode === 0x47f0; // BLX LR, for which rp2040js writes LR before it reads it
  if (!isTheirFault && ours.some((each, at) => each !== theirs[at])) differences.push(opcode.toString(16));
  compared += cycles > 0;
}
console.log(JSON.stringify({ compared, differences: differences.slice(0, 20) }));
