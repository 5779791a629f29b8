// The aggregator's reply to GET /round. Nothing in it that could cost privacy is believed.

import { Refusal, refuseUnless } from "./errors.js";
import { readRound } from "./round.js";
import { object, oneOf, whole } from "./shapes.js";
import { digestOf, readStudy } from "./study.js";

/**
 * @param {unknown} reply
 * @param {{id: string, digest: string | undefined, maxEpsilon: number}} expected
 */
export async function readAnnouncement(reply, expected) {
  const { id, claimedDigest, ...announced } = readFields(reply);
  const { study } = announced;
  refuseUnless(
    study.epsilon <= expected.maxEpsilon,
    `the study asks for epsilon ${study.epsilon}, above this client's ceiling of ` +
      `${expected.maxEpsilon} (maxEpsilon)`,
  );
  const digest = await digestOf(study);
  refuseUnless(
    id === expected.id && digest === claimedDigest && digest === (expected.digest ?? digest),
    "the aggregator sent a study with another id or digest",
  );
  return { ...announced, digest };
}

/**
 * Other fields beside these are ignored, so that a later aggregator may say more.
 *
 * @param {unknown} reply
 */
function readFields(reply) {
  try {
    const fields = object(reply, "reply");
    const study = readStudy(fields.study, "study");
    const needed = object(fields.needed, "needed");
    for (const count of Object.values(needed)) whole(0, Infinity)(count, "needed");
    return {
      id: fields.id,
      claimedDigest: fields.digest,
      study,
      needed,
      state: oneOf("collecting", "computing", "finished")(fields.state, "state"),
      round: fields.round === null ? undefined : readRound(fields.round, "round", study),
    };
  } catch (error) {
    const cause = /** @type {Error} */ (error).message;
    throw new Refusal(`the aggregator sent a malformed or unsupported study or query: ${cause}`);
  }
}
