import js from "@eslint/js";
import globals from "globals";

// It is run from the project's root.
export default [
  js.configs.recommended,
  { files: ["tests/clients/*.js"], languageOptions: { globals: globals.node } },
  { files: ["crates/web/page/*.js"], languageOptions: { globals: globals.browser } },
];
