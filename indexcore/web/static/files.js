// The daily index files, made on request.

import { dateField, fill, h, panel } from "./dom.js";
import { apiPath, go, request } from "./server.js";

const FILES = {
  "workbook.xlsx": ["Workbook", "The five daily tables below, a sheet each"],
  "levels.csv": ["Levels", "The close of each series, with its change and flags"],
  "closing.csv": ["Closing constituents", "Prices, rates and coefficients: enough to recompute the level"],
  "opening.csv": ["Opening constituents", "The next trading day, after reviews and splits"],
  "proforma.csv": ["Pro-forma", "The proposed base, in the two weeks before a review"],
  "events.csv": ["Coming events", "Dividends, splits, coupons and reviews of the next 30 days"],
  "history.csv": ["History", "Every close of every series"],
  "factsheet.html": ["Factsheet", "One page that needs no network"],
};

function file(code, date, kind, [title, description]) {
  const remark = h("span.soft.grow", { role: "status" }, description);

  // Fetched first, so that a day without this file gives its reason and not a failed download.
  async function download() {
    try {
      const reply = await request(apiPath(code, `/files/${kind}`), { date });
      const href = URL.createObjectURL(await reply.blob());
      h("a", { href, download: /filename="(.+)"/.exec(reply.headers.get("Content-Disposition"))[1] }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      fill(remark, h("span.down", error.message));
    }
  }

  const format = kind.split(".")[1].toUpperCase();
  return h(
    "li",
    h("b.title", title),
    remark,
    h(
      "button.button.format",
      { type: "button", "aria-label": `${title}, ${format}`, onclick: download },
      `↓ ${format}`,
    ),
  );
}

export async function filesTab(index, { date }) {
  const values = new URL(apiPath(index.code, "/values"), location.href).href;
  return [
    dateField("Close of", date ?? (index.time ? null : index.date), (chosen) =>
      go(index.code, "files", { date: chosen }),
    ),
    panel(
      "Index files",
      !date && h("span.soft", "Of the last close"),
      h(
        "ul.feed",
        Object.entries(FILES).map((each) => file(index.code, date, ...each)),
      ),
    ),
    panel(
      "For programs",
      null,
      h("p.hint", "The JSON API takes an Airflow token:"),
      h("pre", `curl -H "Authorization: Bearer $TOKEN" ${values}`),
    ),
  ];
}
