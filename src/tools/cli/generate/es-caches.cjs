// Loaded ahead of protoc-gen-es. For every name that it prints, the plugin names all of a file's types again, and for
// every comment it searches all of the file's, so a file of several megabytes takes many minutes. This gives those two
// functions a cache, which changes nothing in the code. A version that has neither runs as it is.
const Module = require("node:module");

const once = "(make, made = new WeakMap()) => (key) => made.get(key) ?? made.set(key, make(key)).get(key)";
const additions = {
  "function allNames(file) {": `allNames = (${once})(allNames);`,
  "function findComments(sourceCodeInfo, sourcePath) {": `{
    const search = findComments;
    const byPath = (${once})(({ location }) => new Map(location.map((at) => [at.path.join(), [at]]).reverse()));
    findComments = (info, path) => search(info && { location: byPath(info).get(path.join()) ?? [] }, path);
  }`,
};

const compile = Module.prototype._compile;
Module.prototype._compile = function (source, path, ...rest) {
  const fitting = /[\\/]protoplugin[\\/]/.test(path)
    ? Object.keys(additions).filter((text) => source.includes(text))
    : [];
  return compile.call(this, [source, ...fitting.map((text) => additions[text])].join("\n"), path, ...rest);
};
