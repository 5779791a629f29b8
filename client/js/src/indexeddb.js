// A ledger's storage in a browser. Tabs take turns at an IndexedDB transaction that writes.

import { refuseUnless } from "./errors.js";

/** @import { Storage } from "./ledger.js" */

const STORE = "ledger";
const KEY = "contents";

/**
 * @param {string} [name] The database's.
 * @returns {Storage}
 */
export function indexedDbStorage(name = "ldptest") {
  return async (change) => {
    const database = await open(name);
    try {
      await update(database, change);
    } finally {
      database.close();
    }
  };
}

/** @type {(name: string) => Promise<IDBDatabase>} */
const open = (name) =>
  new Promise((resolve, reject) => {
    const opening = indexedDB.open(name, 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore(STORE);
    opening.onsuccess = () => resolve(opening.result);
    opening.onerror = (event) => {
      // Otherwise Firefox reports the error to the page as well.
      event.preventDefault();
      reject(opening.error);
    };
  });

/** @type {(database: IDBDatabase, change: Parameters<Storage>[0]) => Promise<void>} */
const update = (database, change) =>
  new Promise((resolve, reject) => {
    const transaction = database.transaction(STORE, "readwrite", { durability: "strict" });
    refuseUnless(transaction.durability === "strict", "this browser cannot write durably");
    transaction.oncomplete = () => resolve();
    transaction.onabort = () => reject(transaction.error);
    const store = transaction.objectStore(STORE);
    const reading = store.get(KEY);
    reading.onsuccess = () => {
      try {
        const changed = change(reading.result);
        if (changed !== reading.result) store.put(changed, KEY);
      } catch (error) {
        reject(error);
      }
    };
  });
