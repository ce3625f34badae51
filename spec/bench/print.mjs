/** Prints the median of some rounds, with their range. */
export function print(label, values, digits) {
  const sorted = values.toSorted((a, b) => a - b);
  const median = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  const range = sorted.length > 1 ? ` (${sorted[0].toFixed(digits)}–${sorted.at(-1).toFixed(digits)})` : '';
  console.log(`  ${label.padEnd(82)}${median.toFixed(digits)}${range}`);
}

/** Prints each entrant's figures, and then each ratio `[over, under]`, round by round. */
export function printRatios(results, unit, ratios) {
  for (const [name, values] of Object.entries(results)) print(`${name}, ${unit}`, values, 0);
  for (const [over, under] of ratios) {
    print(
      `${over} / ${under}`,
      results[over].map((value, round) => value / results[under][round]),
      2,
    );
  }
}
