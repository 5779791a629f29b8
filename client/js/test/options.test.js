import assert from "node:assert/strict";
import { test } from "node:test";
import { Client } from "ldptest-client";

const options = { server: "https://aggregator.test/", study: "0123456789abcdef", token: "token" };

for (const mistake of [
  { server: "aggregator.test" },
  { server: "https://aggregator.test/?key" },
  { study: "../0123456789abcdef" },
  { token: "token\n" },
  { digest: "" },
  { maxEpsilon: NaN },
  { budget: "1" },
  { patience: -1 },
  { ledger: "" },
]) {
  const [name] = Object.keys(mistake);
  test(`${JSON.stringify(mistake)} is refused by name`, () => {
    const expected = { name: "TypeError", message: new RegExp(`^options.${name}: expected`) };
    assert.throws(() => new Client({ ...options, ...mistake }), expected);
  });
}

test("a misspelt option is refused", () => {
  assert.throws(() => new Client({ ...options, max_epsilon: 1 }), /"max_epsilon"/);
});
