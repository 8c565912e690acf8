import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["static/bundle/"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: ["error", "always", { null: "ignore" }],
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-new-func": "error",
      "no-var": "error",
      "prefer-const": "error",
    },
  },
  {
    files: ["static/**"],
    languageOptions: { globals: globals.browser },
    rules: {
      // Text from users must stay text, so nothing may parse a string as HTML.
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
          property,
          message: "Build elements, and set textContent.",
        })),
      ],
    },
  },
  { files: ["verify/src/**"], languageOptions: { globals: globals["shared-node-browser"] } },
  { files: ["*.js", "verify/*.js", "verify/test/**"], languageOptions: { globals: globals.nodeBuiltin } },
  // These tests run in Node, and hand functions to the browser.
  { files: ["e2e/**"], languageOptions: { globals: { ...globals.nodeBuiltin, ...globals.browser } } },
];
