// The access line is put together as text, which costs a fraction of building an object and serializing it.

const needsNoEscape = /^[\x20\x21\x23-\x5b\x5d-\x7e]*$/;

/** A string as it stands between the quotes of JSON. */
export function escaped(text: string): string {
  return needsNoEscape.test(text) ? text : JSON.stringify(text).slice(1, -1);
}

/** `,"key":"text"`, or nothing if there is no text. `key` must need no escaping. */
export function member(key: string, text: string | undefined): string {
  return text === undefined ? "" : `,"${key}":"${escaped(text)}"`;
}

/** Joins into a flat string, which V8 writes faster than the rope that `+` makes. */
export function flat(...pieces: string[]): string {
  return pieces.join("");
}

const fractions = new Array<string | undefined>(1000);

/** A duration in milliseconds, to three places. Printing a float takes several times as long. */
export function millisecondsText(durationMs: number): string {
  const micros = Math.round(durationMs * 1000);
  const part = micros % 1000;
  fractions[part] ??= (part / 1000).toString().slice(1);
  return (micros - part) / 1000 + fractions[part];
}

/** Makes a quick `toISOString` for whole milliseconds that mostly follow each other closely. */
export function isoFormatter(): (timeMs: number) => string {
  let lastMs = Number.NaN;
  let last = "";
  let secondMs = Number.NaN;
  let upToSecond = "";
  return (timeMs) => {
    if (timeMs === lastMs) return last;
    if (!(timeMs >= secondMs && timeMs < secondMs + 1000)) {
      secondMs = Math.floor(timeMs / 1000) * 1000;
      upToSecond = new Date(secondMs).toISOString().slice(0, -4);
    }
    lastMs = timeMs;
    last = `${upToSecond}${String(Math.floor(timeMs - secondMs)).padStart(3, "0")}Z`;
    return last;
  };
}
