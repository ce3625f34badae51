/** A name without its letter case and separators, so that `FIRST_NAME`, `firstName` and `firstname` are equal. */
export function foldName(name: string): string {
  return name.toLowerCase().replace(/[\s_.-]/g, '');
}

/**
 * Whether two names differ by one letter that is added, dropped or changed, or by two letters that are swapped.
 * A change in the first letter more often gives another word, as in `game` and `name`, so it does not count.
 */
export function differByTypo(first: string, second: string): boolean {
  let start = 0;
  while (start < first.length && first[start] === second[start]) start += 1;
  if (start === 0) return false;
  const [one, other] = [first.slice(start), second.slice(start)];
  const swapped = one.charAt(1) + one.charAt(0) + one.slice(2);
  return (
    one.slice(1) === other || other.slice(1) === one || one.slice(1) === other.slice(1) || swapped === other
  );
}
