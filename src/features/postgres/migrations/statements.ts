/** A comment's start, a string, a quoted name, a dollar quote's start, a word, or one other character. */
const token =
  /--[^\n]*|\/\*|[eE]'(?:[^'\\]+|\\.|'')*'?|'[^']*'?|"[^"]*"?|\$(?:[\p{L}_][\p{L}\d_]*)?\$|[\p{L}_][\p{L}\d_$]*|\S/gsu;
const commentMark = /\/\*|\*\//g;

function endOfComment(sql: string, from: number): number {
  commentMark.lastIndex = from;
  for (let depth = 1; depth > 0; ) {
    const mark = commentMark.exec(sql);
    if (!mark) return sql.length;
    depth += mark[0] === "/*" ? 1 : -1;
  }
  return commentMark.lastIndex;
}

/** Splits SQL at its top-level semicolons, as `psql` does. Each statement starts at its first word. */
export function splitStatements(sql: string): string[] {
  const statements: string[] = [];
  let start: number | undefined;
  let previous = "";
  // Parentheses, and the `begin atomic … end` of a function's body, may hold semicolons.
  let parentheses = 0;
  let blocks = 0;
  token.lastIndex = 0;
  for (let match = token.exec(sql); match; match = token.exec(sql)) {
    const word = match[0].toLowerCase();
    if (word === "/*") token.lastIndex = endOfComment(sql, token.lastIndex);
    if (word === "/*" || word.startsWith("--")) continue;
    if (word === ";" && parentheses === 0 && blocks === 0) {
      if (start !== undefined) statements.push(sql.slice(start, match.index));
      start = undefined;
    } else {
      start ??= match.index;
    }
    if (word.length > 1 && word.startsWith("$")) {
      const end = sql.indexOf(match[0], token.lastIndex);
      token.lastIndex = end < 0 ? sql.length : end + match[0].length;
    }
    if (word === "(") parentheses++;
    else if (word === ")" && parentheses > 0) parentheses--;
    else if ((word === "atomic" && previous === "begin") || (word === "case" && blocks > 0)) blocks++;
    else if (word === "end" && blocks > 0) blocks--;
    previous = word;
  }
  if (start !== undefined) statements.push(sql.slice(start));
  return statements;
}
