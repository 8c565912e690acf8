// Bundles the verifier for the pages: node bundle.js OUTFILE
import { readFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const [outfile] = process.argv.slice(2);
if (!outfile) {
  console.error("usage: node bundle.js OUTFILE");
  process.exit(2);
}

const here = new URL(".", import.meta.url);
const { dependencies } = JSON.parse(await readFile(new URL("package.json", here), "utf8"));

// The licences ask for their whole text in each copy; esbuild keeps only one-line comments.
const notices = await Promise.all(
  Object.keys(dependencies).map(async (name) => {
    const licence = await readFile(new URL(`../node_modules/${name}/LICENSE`, here), "utf8");
    return `/*! ${name}\n\n${licence}*/`;
  }),
);

await build({
  stdin: {
    contents: 'export * from "./src/index.js"; export const available = true;',
    resolveDir: fileURLToPath(here),
  },
  outfile,
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  banner: { js: notices.join("\n") },
});
