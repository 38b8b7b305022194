// Scales, round ticks, and lines thinned to what the pixels can show.

import { MONTHS } from "./format.js";

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

/** The first position in the ascending `xs` that is not below `x`. */
export function bisect(xs, x) {
  let [low, high] = [0, xs.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (xs[middle] < x) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function nearest(xs, x) {
  const after = Math.min(bisect(xs, x), xs.length - 1);
  return after > 0 && x - xs[after - 1] < xs[after] - x ? after - 1 : after;
}

export function extent(numbers) {
  return numbers.reduce(([low, high], each) => [Math.min(low, each), Math.max(high, each)], [Infinity, -Infinity]);
}

export function scale([from, to], [start, end], warp = (value) => value) {
  const [low, span] = [warp(from), warp(to) - warp(from) || 1];
  return (value) => start + ((warp(value) - low) / span) * (end - start);
}

/** Round values within the range, and the step between them. */
export function valueTicks([low, high], most, logarithmic) {
  if (logarithmic && high / low > 4) {
    const values = [];
    const factors = high / low > 300 ? [1] : high / low > 20 ? [1, 2, 5] : [1, 1.5, 2, 3, 5, 7];
    for (let unit = 10 ** Math.floor(Math.log10(low)); unit < high; unit *= 10)
      values.push(...factors.map((each) => each * unit));
    return { values: values.filter((value) => low <= value && value <= high), step: low < 10 ? low / 10 : 1 };
  }
  const unit = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = unit * [1, 2, 5, 10].find((factor) => (high - low) / (unit * factor) <= most + 1e-9);
  const first = Math.ceil(low / step);
  return { values: Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step), step };
}

/** [moment, label] at round hours, days, months or years. */
export function timeTicks([from, to], most, intraday) {
  const rough = (to - from) / most;
  const steps = intraday ? [1, 2, 3, 6, 12].map((n) => n * HOUR) : [1, 2, 7, 14].map((n) => n * DAY);
  const fixed = steps.find((step) => step >= rough);
  const ticks = [];
  if (fixed) {
    const monday = intraday ? 0 : 4 * DAY;
    for (let at = Math.ceil((from - monday) / fixed) * fixed + monday; at <= to; at += fixed) {
      const date = new Date(at);
      ticks.push([
        at,
        intraday ? date.toISOString().slice(11, 16) : `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`,
      ]);
    }
    return ticks;
  }
  const months = [1, 2, 3, 6, 12, 24, 60, 120].find((n) => n * 30.4 * DAY >= rough) ?? 240;
  for (let n = Math.floor((new Date(from).getUTCFullYear() * 12) / months) * months; ; n += months) {
    const at = Date.UTC(Math.floor(n / 12), n % 12);
    if (at > to) return ticks;
    if (at >= from) ticks.push([at, n % 12 ? MONTHS[n % 12] : String(n / 12)]);
  }
}

/** An SVG path through points `first` to `last`. Of those in one pixel, it keeps the lowest and the highest. */
export function path({ xs, ys }, [first, last], x, y) {
  const kept = [first];
  for (let start = first + 1, end = start; start < last; start = end) {
    let [low, high] = [start, start];
    for (const column = Math.floor(x(xs[start])); end < last && Math.floor(x(xs[end])) === column; end++) {
      if (ys[end] < ys[low]) low = end;
      if (ys[end] > ys[high]) high = end;
    }
    kept.push(...new Set([Math.min(low, high), Math.max(low, high)]));
  }
  return `M${[...kept, last].map((n) => `${x(xs[n]).toFixed(1)},${y(ys[n]).toFixed(1)}`).join("L")}`;
}
