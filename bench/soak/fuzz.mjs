import { whole } from "../support/format.mjs";
import { finding, testsPass } from "./support.mjs";

const suites = {
  "HPACK and frames": "src/transport/http2/",
  "Sessions, beside node:http2": "src/transport/server/http2/",
};

/** The property tests of HTTP/2, for much longer and with a new seed. */
export async function fuzz({ scale, node }) {
  const [runs, seed] = [Math.ceil(2000 * scale), Date.now() % 1e6];
  const env = { ...process.env, FUZZ_RUNS: String(runs), FUZZ_SEED: String(seed) };
  return Object.entries(suites).map(([what, path]) => {
    const passed = testsPass(node, path, env);
    return finding(what, `${whole(runs)} cases a property, with the seed ${seed}`, "no failure", passed);
  });
}
