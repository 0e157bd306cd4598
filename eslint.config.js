import { readFileSync } from "node:fs";
import { runInNewContext } from "node:vm";
import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";

const inPageHelpers = Object.keys(runInNewContext(`self = {}; ${readFileSync("tests/harness/in-page.js")}`));

const notInThePagesWorld = (selector, what) => ({
  selector,
  message: `${what} calls built-ins that the page can replace; see primordials.ts.`,
});

export default defineConfig(
  { ignores: ["**/target", "ui/wire"] },
  js.configs.recommended,
  {
    files: ["ui/**/*.{ts,tsx}", "examples/**/*.ts"],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/no-confusing-void-expression": "off",
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
    },
  },
  {
    files: ["ui/page/**/*.ts"],
    ignores: ["ui/page/buckets/caches.ts"],
    rules: {
      // This code takes methods off their objects on purpose, and checks `arguments` as Web IDL does.
      "@typescript-eslint/unbound-method": "off",
      "prefer-rest-params": "off",
      "no-restricted-syntax": [
        "error",
        notInThePagesWorld("ForOfStatement", "for…of"),
        notInThePagesWorld("ArrayPattern", "Array destructuring"),
        notInThePagesWorld(":not(ObjectExpression) > SpreadElement", "Spread"),
      ],
    },
  },
  { files: ["**/*.js"], languageOptions: { globals: globals.node } },
  {
    // Tests hold functions that run in pages and workers, where tests/harness/in-page.js defines these.
    files: ["tests/**/*.js", "scripts/**/*.js", "benches/**/*.js"],
    languageOptions: {
      globals: {
        ...globals.browser,
        ...Object.fromEntries(inPageHelpers.map((name) => [name, "readonly"])),
      },
    },
  },
);
