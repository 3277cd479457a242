import { type Call, Code, originCheck, refusal } from "cortado/plugin";

/** Reads a token from a cookie. A browser adds cookies to any site's requests, so the request's origin is checked. */
export function cookieReader(name: string): (call: Call) => string | undefined {
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) throw new TypeError(`${JSON.stringify(name)} cannot name a cookie`);
  const isOwnOrigin = originCheck();
  return (call) => {
    const pairs = call.http?.header("cookie")?.split(";") ?? [];
    const token = pairs
      .map((pair) => pair.trim())
      .find((pair) => pair.startsWith(`${name}=`))
      ?.slice(name.length + 1);
    if (!token) return undefined;
    if (isOwnOrigin(call)) return token;
    throw refusal(Code.Unauthenticated, "a cookie counts only on a request from this origin, or one that CORS lists");
  };
}
