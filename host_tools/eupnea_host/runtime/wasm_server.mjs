// Serves requests on MicroPython's WebAssembly port: node wasm_server.mjs PACKAGE_FOLDER FIRMWARE_FOLDER
// That port collects garbage only when control returns to JavaScript, so the loop over requests is here.
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";

const [runtime, firmware] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(join(runtime, "micropython.mjs")));
const python = await loadMicroPython({ url: join(runtime, "micropython-ulab.wasm") });

function copy(from, to) {
  python.FS.mkdir(to);
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [join(from, entry.name), `${to}/${entry.name}`];
    if (entry.isDirectory()) copy(source, target);
    else python.FS.writeFile(target, readFileSync(source));
  }
}

copy(firmware, "/lib");
const { answer } = python.pyimport("eupnea_host.runtime.on_target.server");
console.log("=ready");
for await (const request of createInterface({ input: process.stdin })) {
  console.log(answer(request));
}
