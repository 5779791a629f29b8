// A study's specification: its checks and its digest.

import { hex } from "./bytes.js";
import { refuseUnless } from "./errors.js";
import { MAX_CATEGORIES, MAX_DIMENSIONS, MAX_GROUPS } from "./limits.js";
import {
  label,
  list,
  matching,
  object,
  oneOf,
  optional,
  real,
  record,
  text,
  whole,
  withDefault,
} from "./shapes.js";

/** @import { Shape } from "./shapes.js" */
/** @typedef {ReturnType<typeof categorical>} Categorical */
/** @typedef {{bounds: [number, number][]}} Continuous */
/** @typedef {Categorical | Continuous} Domain */
/** @typedef {ReturnType<typeof studyShape>} Study */

const MAX_GROUP_SIZE = 400_000_000;
const RFC_3339 =
  /^\d{4}-\d\d-\d\d[T ]([01]\d|2[0-3])(:[0-5]\d){2}(\.\d{1,9})?(Z|[+-]([01]\d|2[0-3]):\d\d)$/i;

const chance = real(1e-9, 1 - Number.EPSILON / 2);
const categorical = record({ categories: list(label, 2, MAX_CATEGORIES), other: optional(label) });
const continuous = /** @type {Shape<Continuous>} */ (
  record({ bounds: list(list(real(), 2, 2), 1, MAX_DIMENSIONS) })
);

/** @type {Shape<Domain>} */
const domainShape = (given, place) =>
  ("bounds" in object(given, place) ? continuous : categorical)(given, place);

/** @type {Shape<string | string[]>} */
const labelOrLabels = (given, place) =>
  (Array.isArray(given) ? list(label, 1, MAX_DIMENSIONS) : label)(given, place);

/** @type {Shape<string>} */
const moment = matching("a time with its zone", (given) => {
  const day = typeof given === "string" && RFC_3339.test(given) && given.slice(0, 10);
  return day !== false && new Date(day).toJSON()?.startsWith(day);
});

const PROTOCOL_2_FIELDS = {
  value_name: optional(labelOrLabels),
  question: optional(oneOf("distribution", "mean", "shift")),
  alternative: optional(oneOf("two-sided", "less", "greater")),
  quantile: optional(real(0.01, 0.99)),
  scores: optional(list(real(-1e15, 1e15), 2, MAX_CATEGORIES)),
  control: optional(label),
  enrolment: optional(oneOf("holders", "live")),
  ends_at: optional(moment),
  looks: optional(whole(1, 10)),
  ticket_key: optional(text("up to 4096 characters", /^\P{Cs}{0,4096}$/u)),
};

const studyShape = record({
  name: label,
  epsilon: real(0.01, 20),
  alpha: withDefault(chance, 0.05),
  method: withDefault(label, "auto"),
  groups: list(record({ name: label, size: whole(2, MAX_GROUP_SIZE) }), 2, MAX_GROUPS),
  domain: domainShape,
  round_seconds: optional(real(Number.MIN_VALUE, 1e8)),
  n_resamples: optional(whole(1, 999_999)),
  radius: optional(real(1, 1e6)),
  smoothness: optional(real(Number.MIN_VALUE, 100)),
  beta: optional(chance),
  truncation_constant: optional(real(1e-6, 1e6)),
  protocol: optional(whole(1, 2)),
  ...PROTOCOL_2_FIELDS,
});

/** @type {Shape<Study>} */
export function readStudy(given, place) {
  const study = studyShape(given, place);
  const needsProtocol2 =
    study.groups.length > 2 ||
    Object.entries(study).some(([name, field]) => name in PROTOCOL_2_FIELDS && field !== undefined);
  refuseUnless(!needsProtocol2 || study.protocol !== 1, "the study needs protocol 2");
  // Protocol 1 is written, and digested, by leaving the field out.
  study.protocol = needsProtocol2 || study.protocol === 2 ? 2 : undefined;

  checkDomain(study);
  checkGroups(study);
  checkQuestion(study);
  refuseUnless(
    study.enrolment === "live" ||
      (study.ends_at === undefined && study.ticket_key === undefined && (study.looks ?? 1) === 1),
    "ends_at, ticket_key and looks apply to live studies only",
  );
  return study;
}

/** @param {Study} study */
export const groupNames = (study) => study.groups.map((group) => group.name);

/** @param {Domain} domain */
export const categoryCount = (domain) => ("bounds" in domain ? 0 : domain.categories.length);

/** @param {Domain} domain */
export const dimensionCount = (domain) => ("bounds" in domain ? domain.bounds.length : 0);

/** @param {unknown[]} items */
const areDistinct = (items) => new Set(items).size === items.length;

/** @param {Study} study */
function checkDomain({ domain, value_name }) {
  if ("bounds" in domain) {
    refuseUnless(
      domain.bounds.every(([low, high]) => low < high && high - low < Infinity),
      "each pair of bounds must be finite, with low below high",
    );
  } else {
    const { categories, other } = domain;
    refuseUnless(areDistinct(categories), "categories must not repeat");
    refuseUnless(!other || categories.includes(other), "other must be one of the categories");
  }
  refuseUnless(
    !value_name || [value_name].flat().length === (dimensionCount(domain) || 1),
    "value_name must name each dimension",
  );
}

/** @param {Study} study */
function checkGroups(study) {
  const names = groupNames(study);
  refuseUnless(areDistinct(names), "groups must have different names");
  refuseUnless(
    study.control ? names.includes(study.control) : names.length === 2,
    "control must name one of the groups",
  );
  const people = study.groups.reduce((sum, group) => sum + group.size, 0);
  refuseUnless(people <= 2 * MAX_GROUP_SIZE, "the groups have too many people");
}

/** @param {Study} study */
function checkQuestion({ domain, question = "distribution", alternative, quantile, scores }) {
  const categories = categoryCount(domain);
  const needsScores = question === "mean" && categories > 0;
  const fitsDomain = {
    distribution: categories === 2 || (alternative ?? "two-sided") === "two-sided",
    mean: dimensionCount(domain) <= 1,
    shift: dimensionCount(domain) === 1,
  };
  refuseUnless(fitsDomain[question], "the question or its alternative does not fit the domain");
  refuseUnless(!quantile || question === "shift", 'quantile applies to question "shift" only');
  refuseUnless(
    needsScores ? scores?.length === categories && new Set(scores).size > 1 : !scores,
    'scores must be given for each category of a "mean", and only then',
  );
}

/**
 * SHA-256 of the study in RFC 8785's canonical JSON. That is `JSON.stringify` with sorted keys,
 * as long as no key is a number.
 *
 * @param {Study} study
 */
export async function digestOf(study) {
  const canonical = JSON.stringify(study, (_, part) =>
    typeof part === "object" && !Array.isArray(part)
      ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)))
      : part,
  );
  refuseUnless(crypto.subtle, "the page must be served over HTTPS");
  return hex(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(canonical)));
}
