// Lines of JSON to and from pico.py. They block, so the chip's time stands still while the host answers.
import { readSync, writeSync } from "node:fs";

const buffer = Buffer.alloc(1 << 16);

export function receive() {
  let line = "";
  while (!line.endsWith("\n")) {
    const count = readSync(0, buffer);
    if (!count) process.exit(0);
    line += buffer.latin1Slice(0, count);
  }
  return JSON.parse(line);
}

export function ask(...words) {
  const line = Buffer.from(JSON.stringify(words) + "\n");
  for (let at = 0; at < line.length; ) at += writeSync(1, line, at);
  return receive();
}
