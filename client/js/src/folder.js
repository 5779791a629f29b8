// A ledger's storage in Node, which has no file locks.
//
// The contents are in the file with the highest number. An update links a complete file to the next
// number, which only one process can do, and the others start again. So a crash leaves no lock and
// no half-written ledger. Older files are emptied but kept, so that no number can be taken twice.

import { link, mkdir, open, readdir, readFile, rm, truncate } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { refuseUnless } from "./errors.js";
import { randomId } from "./randomness.js";

/** @import { Storage } from "./ledger.js" */

/**
 * @param {string | undefined} path
 * @returns {Storage}
 */
export function folderStorage(path) {
  // Resolved now, since a later change of working folder must not start an empty ledger.
  const folder = path && resolve(path);
  return async (change) => {
    refuseUnless(folder, "in Node, the ledger option must name a folder that outlives the study");
    await create(folder);
    while (!(await tryUpdate(folder, change)));
  };
}

/** @type {(folder: string, change: Parameters<Storage>[0]) => Promise<boolean>} */
async function tryUpdate(folder, change) {
  /** @param {number} number */
  const file = (number) => join(folder, `ledger-${number}.json`);
  const newest = await newestNumber(folder);
  const stored = newest ? await readFile(file(newest), "utf8") : undefined;
  if (newest !== (await newestNumber(folder))) return false;

  const changed = change(stored);
  const isNew = changed !== stored;
  if (isNew && !(await publish(changed, file(newest + 1)))) return false;
  // Also when nothing changed: the process that wrote what was read may not have synced yet.
  await syncFolder(folder);
  if (isNew && newest) await truncate(file(newest));
  return true;
}

/** @param {string} folder */
async function newestNumber(folder) {
  const names = await readdir(folder);
  const numbers = names.map((name) => Number(/^ledger-(\d+)\.json$/.exec(name)?.[1] ?? 0));
  return numbers.reduce((highest, number) => Math.max(highest, number), 0);
}

/**
 * Create the file with all of its text at once. False if it exists.
 *
 * @param {string} text
 * @param {string} path
 */
async function publish(text, path) {
  const draft = `${path}.${randomId()}`;
  const handle = await open(draft, "wx", 0o600);
  try {
    await handle.writeFile(text);
    await handle.sync();
    await link(draft, path);
    return true;
  } catch (error) {
    if (/** @type {NodeJS.ErrnoException} */ (error).code === "EEXIST") return false;
    throw error;
  } finally {
    await handle.close();
    await rm(draft);
  }
}

/** @param {string} folder */
async function create(folder) {
  const firstMade = await mkdir(folder, { recursive: true, mode: 0o700 });
  for (let made = folder; firstMade && made.startsWith(firstMade); made = dirname(made)) {
    await syncFolder(dirname(made));
  }
}

/** @param {string} folder */
async function syncFolder(folder) {
  // Windows has no call for this.
  if (process.platform === "win32") return;
  const handle = await open(folder);
  await handle.sync().finally(() => handle.close());
}
