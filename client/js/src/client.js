// Taking part in a study, against an aggregator that may lie. index.d.ts documents the interface.

import { readAnnouncement } from "./announcement.js";
import { AggregatorError, refuseUnless } from "./errors.js";
import { Ledger } from "./ledger.js";
import { readOptions } from "./options.js";
import { answerRound } from "./round.js";
import { groupNames } from "./study.js";
import { request } from "./transport.js";
import { encode, prepare } from "./values.js";

/** @import { Client, ClientOptions, Receipt, Value, Visitor } from "./index.js" */
/** @import { Storage } from "./ledger.js" */
/** @import { Study } from "./study.js" */

const TICKET = /^[\w.-]{1,4096}$/;
const TICKET_FAULTS = ["invalid-ticket", "ticket-expired"];
/** @type {Map<string, Receipt["status"]>} Refusals after which a view can never count. */
const SETTLED = new Map([
  ["round-closed", "closed"],
  ["ticket-used", "earlier"],
]);

/** @implements {Client} */
export class BaseClient {
  #options;
  #ledger;
  #url;

  /**
   * @param {ClientOptions} options
   * @param {(ledger: string | undefined) => Storage} storageAt
   */
  constructor(options, storageAt) {
    this.#options = readOptions(options);
    const { server, study, ledger, budget } = this.#options;
    this.#ledger = new Ledger(storageAt(ledger), study, budget);
    this.#url = `${server.replace(/\/+$/, "")}/v1/studies/${study}`;
  }

  /**
   * @param {Value} value
   * @param {Visitor} visitor
   */
  answer(value, visitor) {
    return this.#answer(value, visitor).catch(failure);
  }

  /** @param {Pick<Visitor, "ticket">} [visitor] */
  resend(visitor) {
    return this.#resend(visitor?.ticket).catch(failure);
  }

  /**
   * @param {string | undefined} ticket
   * @returns {Promise<Receipt>}
   */
  async #resend(ticket) {
    const entry = await this.#ledger.entry();
    return entry?.answered ? this.#deliver(entry.pending, ticket) : { status: "unanswered" };
  }

  /**
   * @param {Value} value
   * @param {Visitor} visitor
   * @returns {Promise<Receipt>}
   */
  async #answer(value, visitor) {
    const parts = prepare(value);
    const before = await this.#resend(visitor?.ticket);
    if (before.status !== "unanswered") return before;

    const { study, digest, state, round, needed } = await this.#listen();
    if (state === "finished" || (!round && study.enrolment === "live")) return { status: "closed" };
    if (!round) return { status: "unanswered", reason: "no round is open" };
    // Holding a visitor back for a later round would lose them, and stall the study.
    refuseUnless(
      round.percent === 100,
      'the study needs people to come back for a later round: create it with enrolment "live"',
    );
    const { group, ticket } = checkVisitor(visitor, study);
    // In protocol 1, a view beyond the plan still counts.
    const isFull = study.protocol === 2 && needed[group] === 0;
    if (isFull) return { status: "closed", reason: "the group is full" };

    const { pending, made } = await this.#ledger.answerOnce(digest, study.epsilon, () => {
      const { point, fit } = encode(parts, study.domain);
      const uploads = [answerRound(round, group, point, study.epsilon)];
      return { body: JSON.stringify({ digest, round: round.number, uploads, ticket }), fit };
    });
    return { ...(await this.#deliver(pending, ticket)), ...(made && { fit: made.fit }) };
  }

  async #listen() {
    const { study: id, digest, maxEpsilon } = this.#options;
    const reply = await request(`${this.#url}/round`, this.#options);
    const announcement = await readAnnouncement(reply, { id, digest, maxEpsilon });
    await this.#ledger.pin(announcement.digest, announcement.study.epsilon);
    return announcement;
  }

  /**
   * @param {string | undefined} body
   * @param {string | undefined} ticket Takes the place of one that the aggregator turns down.
   * @returns {Promise<Receipt>}
   */
  async #deliver(body, ticket) {
    if (!body) return { status: "earlier" };
    /** @type {Receipt} */
    let receipt = { status: "sent" };
    try {
      await this.#upload(body).catch((error) => {
        const batch = JSON.parse(body);
        const hasAnother = batch.ticket && ticket && ticket !== batch.ticket;
        if (!hasAnother || !TICKET_FAULTS.includes(error.problem)) throw error;
        return this.#upload(JSON.stringify({ ...batch, ticket }));
      });
    } catch (error) {
      const { problem = "", message } = /** @type {AggregatorError} */ (error);
      receipt = { status: SETTLED.get(problem) ?? "pending", reason: message };
    }
    // If this write fails the same bytes are sent once more, and counted once.
    if (receipt.status !== "pending") await this.#ledger.settle().catch(() => {});
    return receipt;
  }

  /** @param {string} body */
  async #upload(body) {
    const reply = await request(`${this.#url}/uploads`, this.#options, body);
    if (!Number.isInteger(reply?.accepted) || !Number.isInteger(reply.repeated)) {
      throw new AggregatorError("the reply to an upload is not an acknowledgement");
    }
  }
}

/**
 * Checked before a view is made, so that a mistake in the app does not use up the person's answer.
 *
 * @param {Visitor | undefined} visitor
 * @param {Study} study
 */
function checkVisitor(visitor, study) {
  const { group = "", ticket } = visitor ?? {};
  const names = groupNames(study);
  refuseUnless(names.includes(group), `group: expected one of ${JSON.stringify(names)}`);
  if (study.ticket_key === undefined) return { group };
  refuseUnless(typeof ticket === "string" && TICKET.test(ticket), "the study needs a ticket");
  return { group, ticket };
}

/**
 * @param {Error} error
 * @returns {Receipt}
 */
const failure = (error) => ({
  status: error instanceof AggregatorError ? "unanswered" : "refused",
  reason: error.message,
});
