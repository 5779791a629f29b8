/** The client will not answer, to protect the person or because the study cannot be answered. */
export class Refusal extends Error {}

/** The aggregator refused a request or could not be reached. */
export class AggregatorError extends Error {
  /**
   * @param {string} message
   * @param {{problem?: string, pause?: number}} [details] `problem` is the last part of the
   *   problem's type. `pause` is the least seconds before another try, if one could help.
   */
  constructor(message, { problem, pause } = {}) {
    super(message);
    this.problem = problem;
    this.pause = pause;
  }
}

/**
 * @param {unknown} condition
 * @param {string} reason
 * @returns {asserts condition}
 */
export function refuseUnless(condition, reason) {
  if (!condition) throw new Refusal(reason);
}

/**
 * The aggregator's text, short and safe enough for a message.
 *
 * @param {string} text
 * @param {number} most
 */
export const printable = (text, most) => text.slice(0, most).replace(/\p{Cc}/gu, " ");
