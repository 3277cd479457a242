/** A misspelt option would change things without a word: `audiance` checks no audience, and `every` runs once. */
export function checkKeys(options: object, known: readonly string[]): void {
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown) throw new TypeError(`"${unknown}" is not an option; the options are ${known.join(", ")}`);
}
