// The test vectors, read from the protocol's page.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { readAnnouncement } from "../src/announcement.js";
import { pack } from "../src/bytes.js";
import { readQuery } from "../src/queries.js";
import { inclusionThreshold } from "../src/thresholds.js";
import { encode, prepare } from "../src/values.js";

const page = readFileSync(new URL("../../../docs/protocol.md", import.meta.url), "utf8");

test("the example's reply is accepted, with its digest", async () => {
  const reply = JSON.parse(/```json\n(.*?)```/s.exec(page)[1]);
  const { digest } = await readAnnouncement(reply, { id: reply.id, maxEpsilon: 1 });
  assert.equal(digest, reply.digest);
});

test("views are packed", () => {
  const rows = ["1000000001", "0110000000"].map((view) => atob(pack(Array.from(view, Number))));
  assert.ok(page.includes(`\`${btoa(rows.join(""))}\``));
});

test("thresholds", () => {
  const thresholds = [
    inclusionThreshold(2, 1, 1),
    inclusionThreshold(8, 2, 1),
    inclusionThreshold(16, 1, 4),
  ];
  assert.ok(page.includes(`\`${thresholds.join(" ")}\``));
});

test("own choices", (context) => {
  let word = 0;
  context.mock.method(crypto, "getRandomValues", (array) => array.fill(word));
  const rows = [...page.matchAll(/^\| `(\{.*)` \| `(.*)` \| `(.*)` \| `(.*)` \|$/gm)];
  assert.equal(rows.length, 5);
  for (const [, ...cells] of rows) {
    const [domain, fields, values] = cells.slice(0, 3).map((cell) => JSON.parse(cell));
    const query = readQuery(fields, "query", { domain });
    for (const [index, expected] of cells[3].split(" ").entries()) {
      const [choice, threshold = 0] = expected.split("+").map(Number);
      for (word of [Math.max(threshold - 1, 0), threshold]) {
        const { point } = encode(prepare(values[index]), domain);
        assert.equal(query.choice(point), choice + Number(word < threshold));
      }
    }
  }
});
