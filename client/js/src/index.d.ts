export interface ClientOptions {
  /** The aggregator's address. */
  server: string;
  /** The study's id. */
  study: string;
  /** The study's submit token. */
  token: string;
  /** If given, a study with any other digest is refused. */
  digest?: string | undefined;
  /** A study that asks for more is refused. By default 4. */
  maxEpsilon?: number | undefined;
  /** The most epsilon to spend over all studies in the ledger, which keeps it until another is given. */
  budget?: number | undefined;
  /**
   * Where one person's answers are remembered. In a browser it is the name of an IndexedDB
   * database, "ldptest" by default. In Node it is a folder, and nothing is answered without one.
   */
  ledger?: string | undefined;
  /** Seconds to keep retrying a request while the aggregator is down. By default 30. */
  patience?: number | undefined;
}

export interface Visitor {
  /** The name of the person's group. The aggregator sees it. */
  group: string;
  /** A JWT from the app's back end, for a study that has a `ticket_key`. */
  ticket?: string | undefined;
}

type Scalar = string | number | bigint | boolean | null | undefined;

/** A category's label, a number, or a number for each dimension. `null` is a missing value. */
export type Value = Scalar | readonly Scalar[];

export interface Receipt {
  /**
   * - `sent`: the aggregator acknowledged the view during this call.
   * - `earlier`: the person, or their ticket, had answered before, and nothing was left to send.
   * - `pending`: the view is in the ledger, and a later `answer` or `resend` sends it.
   * - `unanswered`: no view has been made. `answer` may be called again.
   * - `closed`: the study had ended, or had no room for the view.
   * - `refused`: the client will not answer this study.
   */
  status: "sent" | "earlier" | "pending" | "unanswered" | "closed" | "refused";
  /** What went wrong, for a developer. It never depends on the value. */
  reason?: string;
  /**
   * How the value fitted the study, if this call made the view. It depends on the value, so it
   * is for finding mistakes in development and must not leave the device.
   *
   * - `adjusted`: clipped to the bounds, or an unknown label answered as `other`.
   * - `missing`: missing or unfit, and answered as `other` or at random.
   */
  fit?: "exact" | "adjusted" | "missing";
}

/** Answers one study for one person. Neither method ever rejects. */
export class Client {
  /** Throws a TypeError for a malformed option. It makes no request and opens no storage. */
  constructor(options: ClientOptions);

  /**
   * Randomise the value and send the view, unless the person has answered this study.
   *
   * The aggregator sees whether and when this is called, so neither may depend on the value.
   */
  answer(value: Value, visitor: Visitor): Promise<Receipt>;

  /**
   * Send a view that an earlier page left pending. With none, it makes no request.
   *
   * A `ticket` is used only if the one stored with the view is turned down, as once it has expired.
   */
  resend(visitor?: Pick<Visitor, "ticket">): Promise<Receipt>;
}
