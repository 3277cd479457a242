// Joins the compiled modules into a few files for each entry point, which takes a quarter off an app's start-up.
// What the source imports on demand is still loaded on demand.
import { readFileSync } from "node:fs";
import { basename, isAbsolute, join } from "node:path";
import { rollup } from "rollup";

/**
 * Lets an app be bundled without the optional peers that it does not use. A bundler passes over a missing package only
 * where the failure is caught, so a static import goes by `#peers`, which for bundlers alone leads to such a `require`.
 */
function optionalPeers(peers) {
  const isPeer = (id) => peers.some((name) => `${id}/`.startsWith(`${name}/`));
  return {
    name: "optional-peers",
    renderDynamicImport: ({ targetModuleId }) =>
      isPeer(targetModuleId) ? { left: "import(", right: ").catch((error) => Promise.reject(error))" } : null,
    generateBundle(_, files) {
      const imported = new Set();
      for (const chunk of Object.values(files)) {
        for (const id of chunk.imports.filter(isPeer)) {
          chunk.code = chunk.code.replaceAll(` from '${id}';`, ` from '#peers/${id}';`);
          imported.add(id);
        }
      }
      for (const id of imported) {
        const emit = (extension, source) =>
          this.emitFile({ type: "asset", fileName: `peers/${id}.${extension}`, source });
        emit("js", `export * from "${id}";\n`);
        // The "module" condition, which only bundlers read, must name an ES module.
        emit("bundled.js", `export * from "./${basename(id)}.cjs";\n`);
        emit("cjs", `try {\n  module.exports = require("${id}");\n} catch (error) {\n  throw error;\n}\n`);
      }
    },
  };
}

export async function bundle(root, modules) {
  const { exports, bin, peerDependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const entries = [...Object.values(exports), ...Object.values(bin), "dist/tools/cli/preload.js"]
    .flatMap((path) => /dist\/(.*)\.js$/.exec(path)?.[1] ?? [])
    .map((name) => [name, join(modules, `${name}.js`)]);
  // Features import the core by its public names.
  const ownEntryPoint = (id) =>
    id.startsWith("cortado/") ? join(modules, exports[id.replace("cortado", ".")].replace("dist/", "")) : null;
  const build = await rollup({
    input: Object.fromEntries(entries),
    external: (id) => !/^(\.|cortado\/)/.test(id) && !isAbsolute(id),
    treeshake: false,
    plugins: [{ name: "own-entry-points", resolveId: ownEntryPoint }, optionalPeers(Object.keys(peerDependencies))],
    onwarn(warning, print) {
      if (warning.code !== "CIRCULAR_DEPENDENCY") print(warning);
    },
  });
  await build.write({
    dir: join(root, "dist"),
    // Two folders deep, like the modules that find files beside them. core/errors/stack/frame.ts knows this name.
    chunkFileNames: "shared/chunks/cortado-[name].js",
    hoistTransitiveImports: false,
    minifyInternalExports: false,
  });
  await build.close();
}
