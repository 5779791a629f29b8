// Checks for JSON from the aggregator. A shape gives a clean copy of what fits it, or refuses.

import { printable, refuseUnless } from "./errors.js";

/**
 * @template T
 * @typedef {(given: unknown, place: string) => T} Shape
 */

/**
 * @template T
 * @param {string} expected
 * @param {(given: any) => boolean} fits
 * @returns {Shape<T>}
 */
export function matching(expected, fits) {
  return (given, place) => {
    refuseUnless(fits(given), `${place}: expected ${expected}`);
    return /** @type {T} */ (given);
  };
}

/** @type {(least?: number, most?: number) => Shape<number>} */
export const real = (least = -Number.MAX_VALUE, most = Number.MAX_VALUE) =>
  matching(
    `a number from ${least} to ${most}`,
    (given) => typeof given === "number" && given >= least && given <= most,
  );

/** @type {(least: number, most: number) => Shape<number>} */
export const whole = (least, most) =>
  matching(
    `a whole number from ${least} to ${most}`,
    (given) => Number.isInteger(given) && given >= least && given <= most,
  );

/** @type {(expected: string, pattern: RegExp) => Shape<string>} */
export const text = (expected, pattern) =>
  matching(expected, (given) => typeof given === "string" && pattern.test(given));

export const label = text(
  "up to 200 printable characters, not all blank",
  /^(?!\p{White_Space}*$)[^\p{Cc}\p{Cs}]{1,200}$/u,
);

/** @type {<const T extends string>(...choices: T[]) => Shape<T>} */
export const oneOf = (...choices) =>
  matching(choices.join(" or "), (given) => choices.includes(given));

/** @type {<T>(shape: Shape<T>) => Shape<T | undefined>} */
export const optional = (shape) => (given, place) =>
  given === undefined || given === null ? undefined : shape(given, place);

/** @type {<T>(shape: Shape<T>, fallback: T) => Shape<T>} */
export const withDefault = (shape, fallback) => (given, place) =>
  given === undefined ? fallback : shape(given, place);

/** @type {<T>(shape: Shape<T>, fewest: number, most: number) => Shape<T[]>} */
export const list = (shape, fewest, most) => (given, place) => {
  refuseUnless(
    Array.isArray(given) && given.length >= fewest && given.length <= most,
    `${place}: expected a list of ${fewest} to ${most}`,
  );
  return given.map((item, index) => shape(item, `${place}.${index}`));
};

/** @type {Shape<Record<string, unknown>>} */
export const object = matching(
  "an object",
  (given) => typeof given === "object" && given !== null && !Array.isArray(given),
);

/**
 * Unknown fields are refused, since one could change what the person is agreeing to.
 *
 * @template {Record<string, Shape<unknown>>} Fields
 * @param {Fields} fields
 * @returns {Shape<{[Name in keyof Fields]: ReturnType<Fields[Name]>}>}
 */
export function record(fields) {
  return (given, place) => {
    const found = object(given, place);
    const unknown = Object.keys(found).find((name) => !Object.hasOwn(fields, name));
    refuseUnless(
      unknown === undefined,
      `${place}: unknown field "${printable(unknown ?? "", 40)}"`,
    );
    const entries = Object.entries(fields);
    return /** @type {any} */ (
      Object.fromEntries(
        entries.map(([name, shape]) => [name, shape(found[name], `${place}.${name}`)]),
      )
    );
  };
}
