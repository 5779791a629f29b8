import { BaseClient } from "./client.js";
import { indexedDbStorage } from "./indexeddb.js";

export class Client extends BaseClient {
  /** @param {import("./index.js").ClientOptions} options */
  constructor(options) {
    super(options, indexedDbStorage);
  }
}
