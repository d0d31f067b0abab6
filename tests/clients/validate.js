// Prints the report of Khronos's validator on a binary glTF file.
//
// usage: node validate.js FILE.glb

import { readFile } from "node:fs/promises";
import validator from "gltf-validator";

const report = await validator.validateBytes(new Uint8Array(await readFile(process.argv[2])));
console.log(JSON.stringify(report));
