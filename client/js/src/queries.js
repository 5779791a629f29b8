// The queries that this client answers. Each only says which of some choices is the person's own.
// It holds no probability and no epsilon: all the noise is added by `select`.

import { refuseUnless } from "./errors.js";
import { MAX_CATEGORIES, MAX_DIMENSIONS } from "./limits.js";
import { coin, SCALE } from "./randomness.js";
import { list, object, oneOf, real, record, whole, withDefault } from "./shapes.js";
import { categoryCount, dimensionCount } from "./study.js";

/** @import { Domain, Study } from "./study.js" */

/**
 * @typedef {object} Query
 * @property {number} protocol The first protocol that has its kind.
 * @property {number} width The number of choices, and of bits in a view.
 * @property {number} size How many of them a view sets.
 * @property {(point: number[]) => number} choice From an encoded value to one of the choices.
 */

const kind = oneOf("subset", "level", "cuts", "rounding");
const levels = whole(2, 16);
const labels = list(whole(0, 15), 1, MAX_CATEGORIES);
const position = real(0, 1);

const subsetShape = record({
  kind,
  categories: whole(2, MAX_CATEGORIES),
  size: whole(1, MAX_CATEGORIES),
});
const levelShape = record({
  kind,
  levels,
  labels,
  bins: withDefault(list(whole(1, MAX_CATEGORIES), 0, MAX_DIMENSIONS), []),
});
const cutsShape = record({
  kind,
  levels,
  labels,
  cuts: list(list(position, 0, MAX_CATEGORIES - 1), 1, MAX_DIMENSIONS),
});
const roundingShape = record({
  kind,
  levels,
  positions: withDefault(list(position, 0, MAX_CATEGORIES), []),
});

/**
 * @param {unknown} given
 * @param {string} place
 * @param {Study} study
 * @returns {Query}
 */
export function readQuery(given, place, { domain }) {
  switch (kind(object(given, place).kind, `${place}.kind`)) {
    case "subset":
      return subset(subsetShape(given, place), domain);
    case "level":
      return level(levelShape(given, place), domain);
    case "cuts":
      return cuts(cutsShape(given, place), domain);
    case "rounding":
      return rounding(roundingShape(given, place), domain);
  }
}

/** @param {boolean} fits */
const mustFit = (fits) => refuseUnless(fits, "a query does not fit the study's domain");

/** @type {<T>(items: T[], index: number) => T} For an index that the checks keep in range. */
const at = (items, index) => /** @type {any} */ (items[index]);

/** @type {(query: ReturnType<typeof subsetShape>, domain: Domain) => Query} */
function subset({ categories, size }, domain) {
  mustFit(categories === categoryCount(domain));
  refuseUnless(2 * size <= categories, "a subset must have at most half of the categories");
  return { protocol: 1, width: categories, size, choice: (point) => at(point, 0) };
}

/** @type {(query: ReturnType<typeof levelShape>, domain: Domain) => Query} */
function level(query, domain) {
  const { bins } = query;
  mustFit(bins.length === dimensionCount(domain));
  if (!bins.length) return labelled(1, query, [categoryCount(domain)], (category) => category);
  return labelled(1, query, bins, (x, axis) =>
    Math.min(Math.floor(x * at(bins, axis)), at(bins, axis) - 1),
  );
}

/** @type {(query: ReturnType<typeof cutsShape>, domain: Domain) => Query} */
function cuts(query, domain) {
  mustFit(query.cuts.length === dimensionCount(domain));
  refuseUnless(
    query.cuts.every((along) => along.every((cut, index) => cut > (along[index - 1] ?? -1))),
    "the cuts of an axis must rise",
  );
  const shape = query.cuts.map((along) => along.length + 1);
  // Every cut is compared, so that the work is the same for all values.
  return labelled(2, query, shape, (x, axis) =>
    at(query.cuts, axis).reduce((passed, cut) => passed + Number(x > cut), 0),
  );
}

/**
 * A query that gives a level to each cell of a grid, with the last axis varying fastest.
 *
 * @param {number} protocol
 * @param {{levels: number, labels: number[]}} query
 * @param {number[]} shape The cells along each axis.
 * @param {(x: number, axis: number) => number} locate A coordinate's cell along its axis.
 * @returns {Query}
 */
function labelled(protocol, { levels, labels }, shape, locate) {
  mustFit(labels.length === shape.reduce((cells, along) => cells * along));
  refuseUnless(
    labels.every((label) => label < levels),
    "every label must be below the number of levels",
  );
  /** @param {number[]} point */
  const cellOf = (point) =>
    point.reduce((cell, x, axis) => cell * at(shape, axis) + locate(x, axis), 0);
  return { protocol, width: levels, size: 1, choice: (point) => at(labels, cellOf(point)) };
}

/**
 * A coin picks one of two neighbouring levels. A view's chance is then a mixture of its chances
 * under two choices, so it lies in the same range.
 *
 * @type {(query: ReturnType<typeof roundingShape>, domain: Domain) => Query}
 */
function rounding({ levels, positions }, domain) {
  mustFit(positions.length === categoryCount(domain) && dimensionCount(domain) <= 1);
  /** @param {number[]} point */
  function choice(point) {
    const x = positions.length ? at(positions, at(point, 0)) : at(point, 0);
    const steps = Math.round(x * ((levels - 1) * SCALE));
    return Math.floor(steps / SCALE) + coin(steps % SCALE);
  }
  return { protocol: 2, width: levels, size: 1, choice };
}
