import { cached, readText } from "./files.js";
import { embeddedSource, type Position } from "./source-maps.js";

const maxLineChars = 500;

// A frame may come from outside, in JSON or crash text, and must not open a key or a settings file.
const sourceFile = /\.([cm]?[jt]sx?|go)$/;

const linesOf = cached(32, (file) =>
  sourceFile.test(file) ? (readText(file) ?? embeddedSource(file))?.split(/\r?\n/) : undefined,
);

/** Some lines of a source file. */
export interface SourceExcerpt {
  /** The number of the first, from 1. */
  firstLine: number;
  /** Each cut to 500 characters. */
  lines: string[];
}

/** A frame's line of source with up to `radius` lines on each side, if the file can be read. */
export function sourceAround({ file, line }: Position, radius = 5): SourceExcerpt | undefined {
  const all = linesOf(file);
  if (all?.[line - 1] === undefined) return undefined;
  const firstLine = Math.max(1, line - radius);
  return { firstLine, lines: all.slice(firstLine - 1, line + radius).map((text) => text.slice(0, maxLineChars)) };
}

/** A frame's line of source, without its indentation, if the file can be read. */
export function sourceLineOf(frame: Position): string | undefined {
  return sourceAround(frame, 0)?.lines[0]?.trim();
}
