// The one randomiser of this client: subset selection, which for one choice is randomised response.

import { below, coin } from "./randomness.js";
import { inclusionThreshold } from "./thresholds.js";

/**
 * Set `size` of `width` bits: one's `own` with probability t / SCALE, and the rest uniformly.
 *
 * Privacy: with k ones among d, a given view has probability (t / SCALE) / C(d-1, k-1) if it
 * holds the person's choice and (1 - t / SCALE) / C(d-1, k) if not. Their ratio is
 * t (d - k) / ((SCALE - t) k), which `inclusionThreshold` keeps between 1 and exp(epsilon).
 * How a value maps to a choice does not enter. Every view takes the same draws and steps.
 *
 * @param {number} own
 * @param {number} width
 * @param {number} size
 * @param {number} epsilon
 */
export function select(own, width, size, epsilon) {
  const included = coin(inclusionThreshold(width, size, epsilon));
  let wanted = size - included;
  const others = [];
  // Taking each with the chance wanted / left makes every subset equally likely.
  for (let left = width - 1; left > 0; left--) {
    const taken = Number(below(left) < wanted);
    others.push(taken);
    wanted -= taken;
  }
  // The last place stands in for the person's own among the others.
  const bits = [...others, 0];
  bits[width - 1] = /** @type {number} */ (bits[own]);
  bits[own] = included;
  return bits;
}
