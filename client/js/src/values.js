// The only code that meets a raw value.
//
// `prepare` does the work whose cost depends on the value, before any request. `encode` runs between
// the two requests, so it takes the same steps for every value and never throws. A value that does
// not fit is answered as missing, since silence would tell the aggregator that it does not fit.

import { below, unit } from "./randomness.js";

/** @import { Receipt } from "./index.js" */
/** @import { Categorical, Continuous, Domain } from "./study.js" */

/** @typedef {{text: string, key: string, number: number}} Part */
/** @typedef {{point: number[], fit: NonNullable<Receipt["fit"]>}} Encoded */

const NUMERAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/;
// Longer numerals may differ and yet be the same double.
const LONGEST_NUMERIC_KEY = 15;
const ABSENT = readPart(null);

/**
 * One part for a category or a number, or one for each dimension.
 *
 * @param {unknown} value
 */
export const prepare = (value) =>
  Array.isArray(value) ? Array.from(value, readPart) : [readPart(value)];

/**
 * `key` leaves out spacing, case and Unicode form, and how a number or a truth value is written.
 *
 * @param {unknown} value
 * @returns {Part}
 */
function readPart(value) {
  const isPresent =
    ["string", "boolean", "bigint"].includes(typeof value) || Number.isFinite(value);
  const text = isPresent ? String(value) : "";
  const folded = text.normalize("NFKC").toLowerCase().replace(/\s+/g, " ").trim();
  const numeral = folded === "true" ? "1" : folded === "false" ? "0" : folded;
  const number = NUMERAL.test(numeral) ? Number(numeral) : NaN;
  const isShortNumber = Number.isFinite(number) && numeral.length <= LONGEST_NUMERIC_KEY;
  return { text, key: isShortNumber ? String(number) : folded, number };
}

/**
 * The value as `[category index]`, or as a point of the unit cube.
 *
 * @param {Part[]} parts
 * @param {Domain} domain
 * @returns {Encoded}
 */
export const encode = (parts, domain) =>
  "bounds" in domain ? encodeNumbers(parts, domain) : encodeCategory(parts, domain);

/** @type {(parts: Part[], domain: Categorical) => Encoded} */
function encodeCategory(parts, { categories, other }) {
  const byText = new Map(categories.map((label, index) => [label, index]));
  /** @type {Map<string, number | undefined>} */
  const byKey = new Map();
  for (const [index, label] of categories.entries()) {
    const { key } = readPart(label);
    // A spelling that could mean two categories means neither.
    byKey.set(key, byKey.has(key) ? undefined : index);
  }
  const standIn = other ? categories.indexOf(other) : below(categories.length);

  const { text, key } = (parts.length === 1 && parts[0]) || ABSENT;
  const [exact, similar] = [byText.get(text), byKey.get(key)];
  const found = exact ?? similar;
  const unfit = other && key ? "adjusted" : "missing";
  return { point: [found ?? standIn], fit: found === undefined ? unfit : "exact" };
}

/** @type {(parts: Part[], domain: Continuous) => Encoded} */
function encodeNumbers(parts, { bounds }) {
  let [isMissing, isClipped] = [false, false];
  const point = bounds.map(([low, high], axis) => {
    const { number } = (parts.length === bounds.length && parts[axis]) || ABSENT;
    const clipped = Math.min(Math.max(number, low), high);
    const standIn = unit();
    isMissing ||= !Number.isFinite(number);
    isClipped ||= clipped !== number;
    return Number.isFinite(number) ? (clipped - low) / (high - low) : standIn;
  });
  return { point, fit: isMissing ? "missing" : isClipped ? "adjusted" : "exact" };
}
