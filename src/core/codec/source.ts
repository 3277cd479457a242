// All code generation goes through here. A descriptor's text cannot become code, since `js` never splices a string.
import { meter } from "./meter.js";

/** A piece of JavaScript: our own template text, with values between. */
export class Source {
  constructor(
    readonly texts: readonly string[],
    readonly values: readonly unknown[],
  ) {}
}

/**
 * Sources and lists of them are spliced in, and whole numbers are written as digits. Any other value (a name, a
 * function, a descriptor) is handed to the finished code as an argument, and only its variable appears in the text.
 */
export function js(texts: TemplateStringsArray, ...values: unknown[]): Source {
  return new Source(texts, values);
}

/** Whether this process may generate code. It may not under `--disallow-code-generation-from-strings`. */
export function canCompile(): boolean {
  try {
    return build<boolean>(js`true`);
  } catch {
    return false;
  }
}

/** The value of an expression. */
function build<T>(expression: Source): T {
  const constants = new Map<unknown, string>();
  const render = (value: unknown): string => {
    if (value instanceof Source) {
      return value.texts.map((text, index) => (index === 0 ? text : render(value.values[index - 1]) + text)).join("");
    }
    if (Array.isArray(value) && value.every((item) => item instanceof Source)) return value.map(render).join("\n");
    if (Number.isSafeInteger(value)) return String(value);
    if (!constants.has(value)) constants.set(value, `$${constants.size}`);
    return constants.get(value) as string;
  };
  const body = render(expression);
  const declarations = [...constants.values()].map((name, index) => `const ${name} = constants[${index}];`).join("\n");
  // V8 shares what it learns among functions of equal text, which would slow down types of equal layout.
  const unique = `// ${Math.random()}`;
  return new Function("constants", `"use strict"; ${unique}\n${declarations}\nreturn (${body});`)([
    ...constants.keys(),
  ]);
}

/** A function that is built when first called, so that a type may hold itself and an unused type costs nothing. */
export class LazyFunction<T> {
  built: T | undefined = undefined;

  constructor(readonly source: () => Source) {}

  get(): T {
    this.built ??= build<T>(this.source());
    return this.built;
  }

  /** An expression for the function. */
  get reference(): Source {
    return js`(${this}.built ?? ${this}.get())`;
  }
}

/** Bails out of compiled code on bad input, so that the reflective code can report the error. */
export function bailOut(): never {
  throw new Error("the compiled codec gave up");
}

/** Compiled code keeps no paths for errors. Where it throws, or where there is none, `reflective` does the work. */
export function orElse<A, R, B = void>(compiled: ((a: A, b: B) => R) | undefined, reflective: (a: A, b: B) => R) {
  if (!compiled) return reflective;
  return (a: A, b: B): R => {
    const { left } = meter;
    try {
      return compiled(a, b);
    } catch (error) {
      if (meter.left < 0) throw error;
      meter.left = left;
      return reflective(a, b);
    }
  };
}
