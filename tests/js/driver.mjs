// Runs the JavaScript client for tests/javascript.py: a call on each line in, its result out.

import { createInterface } from "node:readline";
import { readAnnouncement } from "../../client/js/src/announcement.js";
import { Refusal } from "../../client/js/src/errors.js";
import { Client } from "../../client/js/src/node.js";
import { answerRound, readRound } from "../../client/js/src/round.js";
import { digestOf, readStudy } from "../../client/js/src/study.js";
import { inclusionThreshold } from "../../client/js/src/thresholds.js";
import { encode, prepare } from "../../client/js/src/values.js";

const calls = {
  answer: (options, value, visitor) => new Client(options).answer(value, visitor),

  answerAtOnce: (visits) => Promise.all(visits.map((visit) => calls.answer(...visit))),

  resend: (options, visitor) => new Client(options).resend(visitor),

  thresholds: (selections) => selections.map((each) => inclusionThreshold(...each)),

  encode: (domain, values) => values.map((value) => encode(prepare(value), domain)),

  /** The study's digest, or null if refused. The claimed one is set right, to hide no check. */
  async digest(reply) {
    try {
      const digest = await digestOf(readStudy(reply.study, "study"));
      await readAnnouncement({ ...reply, digest }, { id: reply.id, maxEpsilon: 20 });
      return digest;
    } catch (error) {
      if (error instanceof Refusal) return null;
      throw error;
    }
  },

  digests: (replies) => Promise.all(replies.map(calls.digest)),

  /** Each value's query and view, made as `Client.answer` makes them. */
  views(specification, announced, group, values) {
    const study = readStudy(specification, "study");
    const round = readRound(announced, "round", study);
    return values.map((value) => {
      const { point } = encode(prepare(value), study.domain);
      const { query, views } = answerRound(round, group, point, study.epsilon);
      return [query, views];
    });
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...parameters] = JSON.parse(line);
  console.log(JSON.stringify(await calls[name](...parameters)));
}
