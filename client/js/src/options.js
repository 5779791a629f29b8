import { optional, real, record, text, withDefault } from "./shapes.js";

const optionsShape = record({
  server: text("an http:// or https:// address", /^https?:\/\/[^\s/?#@]+(\/[^\s?#]*)?$/i),
  study: text("a study's id, which has 16 hex digits", /^[0-9a-f]{16}$/),
  token: text("printable ASCII with no spaces", /^[!-~]+$/),
  digest: optional(text("64 lower-case hex digits", /^[0-9a-f]{64}$/)),
  maxEpsilon: withDefault(real(0, Infinity), 4),
  budget: optional(real(0, Infinity)),
  ledger: optional(text("a name or a path", /./)),
  patience: withDefault(real(0, Infinity), 30),
});

/**
 * An unknown option is an error, since a misspelt `budget` would otherwise protect nobody.
 *
 * @param {unknown} given
 */
export function readOptions(given) {
  try {
    return optionsShape(given, "options");
  } catch (error) {
    throw new TypeError(/** @type {Error} */ (error).message);
  }
}
