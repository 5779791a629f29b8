// HTTP to the aggregator: the one place that retries, and that turns refusals into errors.

import { AggregatorError, printable } from "./errors.js";

const MAX_REPLY_BYTES = 8 * 2 ** 20;
const SECONDS_PER_ATTEMPT = 20;
const LONGEST_PAUSE_SECONDS = 30;
const PASSING_STATUSES = [408, 429, 500, 502, 503, 504];
const PROBLEM_PREFIX = "urn:ldptest:problem:";

/**
 * The reply's JSON, or undefined if it is not JSON. A `body` is posted, the same at every attempt.
 *
 * @param {string} url
 * @param {{token: string, patience: number}} access
 * @param {string} [body]
 * @returns {Promise<any>}
 */
export async function request(url, { token, patience }, body) {
  const deadline = performance.now() + 1000 * patience;
  for (let backoff = 0.1; ; backoff = Math.min(2 * backoff, 5)) {
    try {
      return await attempt(url, token, body);
    } catch (error) {
      const fault =
        error instanceof AggregatorError
          ? error
          : new AggregatorError(`cannot reach the aggregator: ${error}`, { pause: 0 });
      if (fault.pause === undefined) throw fault;
      // Jitter keeps visitors from coming back all at once. It is no part of the noise.
      const wait = 1000 * (fault.pause + backoff * (1 + Math.random()));
      if (performance.now() + wait > deadline) throw fault;
      await new Promise((resume) => setTimeout(resume, wait));
    }
  }
}

/**
 * @param {string} url
 * @param {string} token
 * @param {string | undefined} body
 */
async function attempt(url, token, body) {
  const response = await fetch(url, {
    method: body ? "POST" : "GET",
    headers: {
      Authorization: `Bearer ${token}`,
      ...(body && { "Content-Type": "application/json" }),
    },
    body: body ?? null,
    // A cookie or a cache's tag could identify the person, and the page's address hold the value.
    credentials: "omit",
    cache: "no-store",
    referrerPolicy: "no-referrer",
    redirect: "error",
    // An upload goes on when its tab closes.
    keepalive: Boolean(body),
    signal: AbortSignal.timeout(1000 * SECONDS_PER_ATTEMPT),
  });
  const reply = await readJson(response);
  if (!response.ok) throw refusal(response, reply);
  return reply;
}

/** @param {Response} response */
async function readJson(response) {
  const reader = response.body?.getReader();
  const decoder = new TextDecoder();
  let [text, bytes] = ["", 0];
  for (let chunk = await reader?.read(); chunk?.value; chunk = await reader?.read()) {
    // Counted after decompression, so this is also a limit on memory.
    bytes += chunk.value.length;
    if (bytes > MAX_REPLY_BYTES) {
      await reader?.cancel();
      throw new AggregatorError(`the aggregator's reply is over ${MAX_REPLY_BYTES} bytes`);
    }
    text += decoder.decode(chunk.value, { stream: true });
  }
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/**
 * @param {Response} response
 * @param {any} reply An RFC 9457 problem document, if the server is an aggregator.
 */
function refusal({ status, headers }, reply) {
  const isProblem = typeof reply?.type === "string" && typeof reply.detail === "string";
  const message = isProblem
    ? printable(reply.detail, 1000)
    : `the server answered ${status}, not as an aggregator`;
  if (PASSING_STATUSES.includes(status)) {
    const asked = Math.max(0, Number(headers.get("Retry-After")) || 0);
    return new AggregatorError(message, { pause: Math.min(asked, LONGEST_PAUSE_SECONDS) });
  }
  return new AggregatorError(message, {
    problem: isProblem ? reply.type.replace(PROBLEM_PREFIX, "") : undefined,
  });
}
