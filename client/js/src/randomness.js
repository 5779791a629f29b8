// Exact draws from the platform's secure generator. There is no seed and no fallback.

import { hex } from "./bytes.js";

/** A probability is an integer threshold out of SCALE. */
export const SCALE = 2 ** 32;

const word = () => /** @type {number} */ (crypto.getRandomValues(new Uint32Array(1))[0]);

/**
 * 1 with probability threshold / SCALE, and otherwise 0.
 *
 * @param {number} threshold
 */
export const coin = (threshold) => Number(word() < threshold);

/**
 * A uniform integer in [0, bound), without modulo bias.
 *
 * @param {number} bound
 */
export function below(bound) {
  const fair = SCALE - (SCALE % bound);
  let draw = word();
  while (draw >= fair) draw = word();
  return draw % bound;
}

/** A uniform multiple of 2^-53 in [0, 1). */
export const unit = () => ((word() >>> 11) * SCALE + word()) / 2 ** 53;

/** 128 random bits in hex. */
export const randomId = () => hex(crypto.getRandomValues(new Uint8Array(16)).buffer);
