import { BaseClient } from "./client.js";
import { folderStorage } from "./folder.js";

export class Client extends BaseClient {
  /** @param {import("./index.js").ClientOptions} options */
  constructor(options) {
    super(options, folderStorage);
  }
}
