// Checked by tsc, as an app's own code would be.

import { Client, type Receipt } from "ldptest-client";

const client = new Client({ server: "", study: "", token: "", budget: 4 });

export const receipts: Receipt[] = [
  await client.answer("yes", { group: "A" }),
  await client.answer([1.5, null], { group: "A", ticket: undefined }),
  await client.resend(),
  // @ts-expect-error: the group is required.
  await client.answer(true, {}),
];
