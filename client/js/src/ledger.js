// The rule that a person answers a study once, and within their budget.
//
// Randomising and recording happen in one update of the storage. A crash before it is durable has
// sent nothing. After it, only the recorded view is ever sent.

import { Refusal, refuseUnless } from "./errors.js";

/**
 * Calls `change` with the stored text, if any, and stores what it gives. The update is atomic
 * among all tabs or processes, and on disk when the promise resolves. If `change` throws, nothing
 * is stored. It may be called again if another update came first.
 *
 * @typedef {(change: (stored: string | undefined) => string) => Promise<void>} Storage
 */

/**
 * @typedef {object} Entry
 * @property {string} digest The study's, when it was first seen.
 * @property {number} epsilon
 * @property {boolean} answered
 * @property {string | undefined} [pending] A request's body, until the aggregator settles it.
 */

/** @typedef {{version: number, budget?: number, studies: Record<string, Entry>}} Contents */

const VERSION = 1;

/** One study's part of a person's ledger. */
export class Ledger {
  #storage;
  #id;
  #budget;

  /**
   * @param {Storage} storage
   * @param {string} id The study's.
   * @param {number | undefined} budget Replaces the one that the ledger has.
   */
  constructor(storage, id, budget) {
    this.#storage = storage;
    this.#id = id;
    this.#budget = budget;
  }

  entry() {
    return this.#update(({ studies }) => studies[this.#id]);
  }

  /**
   * Remember the study on first sight, and refuse it if it has changed since.
   *
   * @param {string} digest
   * @param {number} epsilon
   */
  pin(digest, epsilon) {
    return this.#update((contents) => void this.#pinned(contents, digest, epsilon));
  }

  /**
   * Record what `makeRequest` gives, unless the person has answered. `made` is set if they had not.
   *
   * @template {{body: string}} Request
   * @param {string} digest
   * @param {number} epsilon
   * @param {() => Request} makeRequest
   * @returns {Promise<{pending: string | undefined, made?: Request}>}
   */
  answerOnce(digest, epsilon, makeRequest) {
    return this.#update((contents) => {
      const entry = this.#pinned(contents, digest, epsilon);
      if (entry.answered) return { pending: entry.pending };
      const { budget = Infinity, studies } = contents;
      const answered = Object.values(studies).filter((other) => other.answered);
      const total = answered.reduce((sum, other) => sum + other.epsilon, epsilon);
      refuseUnless(
        total <= budget * (1 + 1e-12),
        `this study would make a total epsilon of ${total}, above the budget of ${budget}`,
      );
      const made = makeRequest();
      entry.answered = true;
      entry.pending = made.body;
      return { pending: made.body, made };
    });
  }

  settle() {
    return this.#update(({ studies }) => {
      delete studies[this.#id]?.pending;
    });
  }

  /**
   * @param {Contents} contents
   * @param {string} digest
   * @param {number} epsilon
   */
  #pinned({ studies }, digest, epsilon) {
    const entry = studies[this.#id] ?? { digest, epsilon, answered: false };
    refuseUnless(entry.digest === digest, "the study has changed since this ledger first saw it");
    studies[this.#id] = entry;
    return entry;
  }

  /**
   * @template T
   * @param {(contents: Contents) => T} change
   * @returns {Promise<T>}
   */
  async #update(change) {
    let outcome;
    try {
      await this.#storage((stored) => {
        /** @type {Contents} */
        const contents =
          stored === undefined ? { version: VERSION, studies: {} } : JSON.parse(stored);
        refuseUnless(contents.version === VERSION, "the ledger is from a newer ldptest; upgrade");
        if (this.#budget !== undefined) contents.budget = Math.min(this.#budget, Number.MAX_VALUE);
        outcome = change(contents);
        return JSON.stringify(contents);
      });
    } catch (error) {
      throw error instanceof Refusal ? error : new Refusal(`cannot use the ledger: ${error}`);
    }
    return /** @type {T} */ (outcome);
  }
}
