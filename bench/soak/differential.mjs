import { finding, testsPass } from "./support.mjs";

/** A test file has seven minutes, so a long run is many short ones, each with a seed of its own. */
export async function differential({ scale, node }) {
  const firstSeed = Date.now() % 1e6;
  return Array.from({ length: Math.ceil(10 * scale) }, (_, i) => {
    const env = { ...process.env, FUZZ_SEED: String(firstSeed + i) };
    const passed = testsPass(node, "differential/peers.soak", env);
    return finding("node:http2, grpc-go, grpcio, nginx", `seed ${firstSeed + i}`, "the same answers", passed);
  });
}
