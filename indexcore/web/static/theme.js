// Light or dark: the user's choice, else Airflow's, else the system's.

import { choice } from "./dom.js";
import { airflow } from "./server.js";

const KEY = "indexcore-theme";
const system = matchMedia("(prefers-color-scheme: dark)");

function apply() {
  const classes = airflow?.document.documentElement.classList;
  const inherited = ["dark", "light"].find((name) => classes?.contains(name)) ?? (system.matches ? "dark" : "light");
  const chosen = localStorage.getItem(KEY);
  document.documentElement.dataset.theme = chosen === "dark" || chosen === "light" ? chosen : inherited;
}

export function themeSwitch() {
  apply();
  system.addEventListener("change", apply);
  if (airflow) new MutationObserver(apply).observe(airflow.document.documentElement, { attributeFilter: ["class"] });
  const options = Object.entries({ auto: "Auto", light: "Light", dark: "Dark" });
  return choice(
    "Theme",
    options,
    localStorage.getItem(KEY) ?? "auto",
    (value) => (localStorage.setItem(KEY, value), apply()),
  );
}
