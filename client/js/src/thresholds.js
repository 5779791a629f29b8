// From epsilon to an integer threshold, always rounded toward more privacy. `Math.exp` is not
// used, since engines may round it either way.

import { SCALE } from "./randomness.js";

const ONE = 2n ** 128n;

/**
 * ONE * exp(epsilon), too low by less than one part in 1e30. Every term of the series is positive
 * and is rounded down, and the last terms are left out.
 *
 * @param {number} epsilon From 0.01 to 20, so that ONE * epsilon is a whole number.
 */
function expBelow(epsilon) {
  const exponent = BigInt(epsilon * Number(ONE));
  let sum = 0n;
  for (let term = ONE, order = 1n; term > 0n; order++) {
    sum += term;
    term = (term * exponent) / (ONE * order);
  }
  return sum;
}

/**
 * The greatest t with t / (SCALE - t) at most exp(epsilon) size / (width - size).
 *
 * @param {number} width
 * @param {number} size
 * @param {number} epsilon
 */
export function inclusionThreshold(width, size, epsilon) {
  const included = expBelow(epsilon) * BigInt(size);
  const excluded = ONE * BigInt(width - size);
  return Number((BigInt(SCALE) * included) / (included + excluded));
}
