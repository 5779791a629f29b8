// Builds the one file for a script tag, and the hash for the tag's `integrity` attribute.

import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

const outfile = "dist/ldptest.min.js";

buildSync({
  entryPoints: ["src/browser.js"],
  outfile,
  bundle: true,
  minify: true,
  globalName: "ldptest",
  target: "es2022",
});

const script = readFileSync(outfile);
const integrity = `sha384-${createHash("sha384").update(script).digest("base64")}`;
writeFileSync(`${outfile}.integrity`, `${integrity}\n`);
console.log(`${outfile} has ${gzipSync(script).length} bytes gzipped. Serve it from your app:`);
console.log(`<script src="/ldptest.min.js" integrity="${integrity}"></script>`);
