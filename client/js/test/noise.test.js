// With the generator's draws scripted, each threshold can be checked to the last unit.

import assert from "node:assert/strict";
import { test } from "node:test";
import { readQuery } from "../src/queries.js";
import { below, unit } from "../src/randomness.js";
import { select } from "../src/selection.js";
import { inclusionThreshold } from "../src/thresholds.js";
import { encode, prepare } from "../src/values.js";

/** What `action` gives when the generator's words are `words`, which it must use up. */
function drawing(context, words, action) {
  const left = [...words];
  const { mock } = context.mock.method(crypto, "getRandomValues", (array) => {
    assert.ok(left.length, "too many draws");
    return array.fill(left.shift());
  });
  const outcome = action();
  mock.restore();
  assert.deepEqual(left, []);
  return outcome;
}

test("one's own bit is set by exactly the draws below the threshold", (context) => {
  const threshold = inclusionThreshold(2, 1, 1);
  const view = (word) => drawing(context, [word, 0], () => select(1, 2, 1, 1));
  assert.deepEqual(view(threshold - 1), [0, 1]);
  assert.deepEqual(view(threshold), [1, 0]);
});

test("every subset of the others is equally likely, from the same number of draws", (context) => {
  for (const own of [0, 2, 4]) {
    for (const [first, subsets] of [
      [0, 4],
      [2 ** 32 - 1, 6],
    ]) {
      const counts = new Map();
      for (let path = 0; path < 24; path++) {
        const words = [first, path % 4, Math.floor(path / 4) % 3, Math.floor(path / 12), 0];
        const view = drawing(context, words, () => select(own, 5, 2, 1));
        assert.equal(view[own], Number(first === 0));
        assert.equal(view.filter(Boolean).length, 2);
        counts.set(`${view}`, (counts.get(`${view}`) ?? 0) + 1);
      }
      assert.deepEqual([...counts.values()], Array(subsets).fill(24 / subsets));
    }
  }
});

test("a draw that would favour small numbers is made again", (context) => {
  const drawn = drawing(context, [2 ** 32 - 1, 2 ** 32 - 2], () => below(3));
  assert.equal(drawn, 2);
});

test("a uniform number stays below 1", (context) => {
  assert.equal(drawing(context, [2 ** 32 - 1, 2 ** 32 - 1], unit), 1 - 2 ** -53);
});

test("a missing value takes the same draws as any other", (context) => {
  for (const domain of [{ categories: ["a", "b"] }, { bounds: [[0, 1]] }]) {
    const words = domain.bounds ? [0, 0] : [0];
    for (const value of ["a", 0.5, null, NaN, Symbol(), Object.create(null)]) {
      drawing(context, words, () => encode(prepare(value), domain));
    }
  }
});

test("a number is rounded up with the chance that keeps its mean", (context) => {
  const study = { domain: { bounds: [[0, 1]] } };
  const query = readQuery({ kind: "rounding", levels: 4 }, "query", study);
  const choice = (x, word) => drawing(context, [word], () => query.choice([x]));
  assert.deepEqual([choice(0.5, 2 ** 31 - 1), choice(0.5, 2 ** 31)], [2, 1]);
  assert.deepEqual([choice(0, 0), choice(1, 0)], [0, 3]);
});
