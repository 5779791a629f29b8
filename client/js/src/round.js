// A round: its checks, and one person's answer to it.

import { pack } from "./bytes.js";
import { refuseUnless } from "./errors.js";
import { MAX_GROUPS } from "./limits.js";
import { readQuery } from "./queries.js";
import { randomId, unit } from "./randomness.js";
import { select } from "./selection.js";
import { label, list, optional, real, record, whole, withDefault } from "./shapes.js";
import { groupNames } from "./study.js";

/** @import { Study } from "./study.js" */
/** @typedef {ReturnType<typeof readRound>} Round */
/** @typedef {Round["asks"][number]} Ask */

/** @type {(ask: {groups: string[] | undefined}, group: string) => boolean} */
const isFor = (ask, group) => ask.groups?.includes(group) ?? true;

/**
 * Refuses unless everyone in the study can answer the round.
 *
 * @param {unknown} given
 * @param {string} place
 * @param {Study} study
 */
export function readRound(given, place, study) {
  const askShape = record({
    query: (query, place) => readQuery(query, place, study),
    weight: withDefault(real(1e-9, 1e9), 1),
    groups: optional(list(label, 1, MAX_GROUPS)),
  });
  const roundShape = record({
    number: whole(1, 32),
    percent: whole(1, 100),
    asks: list(askShape, 1, 4096),
  });
  const round = roundShape(given, place);
  const names = groupNames(study);
  for (const { query, groups } of round.asks) {
    refuseUnless(
      Math.max(query.protocol, groups ? 2 : 1) <= (study.protocol ?? 1),
      "a query needs a later protocol than the study's",
    );
    refuseUnless(
      (groups ?? []).every((name) => names.includes(name)),
      "a query is for a group that the study does not have",
    );
  }
  refuseUnless(
    names.every((name) => round.asks.some((ask) => isFor(ask, name))),
    "a group has no query",
  );
  return round;
}

/**
 * The index of one of the group's asks, at random in proportion to their weights.
 *
 * @param {Round} round
 * @param {string} group
 */
function deal({ asks }, group) {
  let total = 0;
  const ends = asks.map((ask) => {
    total += isFor(ask, group) ? ask.weight : 0;
    return total;
  });
  const drawn = unit() * total;
  return ends.findIndex((end) => drawn < end);
}

/**
 * One person's upload. Only its `views` depend on the value, and their length does not.
 *
 * @param {Round} round
 * @param {string} group
 * @param {number[]} point The encoded value.
 * @param {number} epsilon
 */
export function answerRound(round, group, point, epsilon) {
  const index = deal(round, group);
  const { query } = /** @type {Ask} */ (round.asks[index]);
  const bits = select(query.choice(point), query.width, query.size, epsilon);
  return { id: randomId(), group, query: index, count: 1, views: pack(bits) };
}
