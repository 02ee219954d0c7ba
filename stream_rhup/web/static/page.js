// Asks the service for the board every two seconds, and draws what has changed.

import { ago, chart, count, el, moment, money, names, trend } from "./dom.js";

const $ = (id) => document.getElementById(id);
const drawn = new Map();
let group = new URLSearchParams(location.search).get("group") ?? "";
let opened = null;
let latestRequest = 0;

async function get(path, parameters) {
  // Built from the origin, as fetch refuses a page's URL that has a password in it.
  const url = new URL(`${path}?${new URLSearchParams(parameters)}`, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(10000) });
  if (!response.ok) throw new Error(response.status);
  return response.json();
}

// Redrawing only on a change keeps selections, focus and an open picker alive.
function draw(id, data, build) {
  const key = JSON.stringify(data);
  if (drawn.get(id) === key) return;
  drawn.set(id, key);
  const focused = $(id).contains(document.activeElement) && document.activeElement.dataset.key;
  $(id).replaceChildren(...[build()].flat());
  if (focused) [...$(id).children].find((child) => child.dataset.key === focused)?.focus();
}

const tiles = (pairs) =>
  pairs.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value)));
const empty = (text) => el("p", { class: "empty" }, text);
const measures = (pattern) => [
  el("span", { class: "earned" }, money(pattern.utility)),
  el("span", { class: "recently" }, money(pattern.recent_utility)),
  trend(pattern.trend),
];

function setState(kind, text, notices) {
  $("state").className = `pill ${kind}`;
  $("state").textContent = text;
  draw("notices", notices, () => notices.map(([level, said]) => el("p", { class: `notice ${level}` }, said)));
}

function drawState({ service, snapshot, age, is_stale: isStale }) {
  const notices = [];
  const add = (condition, level, text) => condition && notices.push([level, text]);
  add(service.problem, "bad", `No orders are coming in: ${service.problem}.`);
  add(service.phase === "rebuilding", "warn", "Rebuilding from the topic. Nothing new is published until that is done.");
  add(service.phase === "standing by", "warn", "This worker is standing by. Another one has the live list.");
  add(isStale, "warn", `Stale: this list was made ${ago(age)}, and there has been no newer one.`);
  add(snapshot && !snapshot.complete, "warn", `Incomplete. ${snapshot?.advice}`);
  const withheld = service.withheld_groups;
  add(withheld.length, "warn", `Not published, as the topic is not keyed by group: ${withheld.slice(0, 10).join(", ")}.`);
  for (const sink of service.sinks) {
    add(sink.problem, "bad", `${count(sink.waiting)} messages wait for ${sink.name}: ${sink.problem}.`);
  }
  if (service.phase !== "reading") setState(service.problem ? "bad" : "warn", service.phase, notices);
  else setState(isStale ? "warn" : "good", isStale ? "stale" : "live", notices);
}

function bundleRow(bundle, rank, labels) {
  const { best, variant_count: variants } = bundle;
  const note = `${count(best.support)} orders` + (variants ? ` · ${count(variants)} variant${variants > 1 ? "s" : ""}` : "");
  return el(
    "button",
    { class: "row", "data-key": best.items.join(), onclick: () => open(best, bundle.variants, labels) },
    el("span", { class: "rank" }, rank + 1),
    el("span", { class: "names" }, names(best.items, labels), el("small", {}, note)),
    chart(bundle.sparkline, "spark"),
    measures(best),
  );
}

function alertRow({ alert, text }) {
  return el(
    "button",
    { class: `alert ${alert.kind}`, "data-key": alert.id, onclick: () => open(alert.pattern, [], alert.labels) },
    el("small", {}, el("b", {}, alert.kind === "new" ? "Hot" : "Cooled"), ` · ${moment(alert.at)}`),
    el("strong", {}, names(alert.pattern.items, alert.labels)),
    el("span", { class: "muted" }, text),
  );
}

function drawBoard(board, search) {
  const { service, snapshot, bundles = [], alerts } = board;
  const held = snapshot?.window;
  group = board.group;
  $("group").hidden = !board.groups.length;
  draw("group", board.groups, () => board.groups.map((name) => el("option", { value: name }, name)));
  if ($("group").value !== group) $("group").value = group;
  $("subtitle").textContent = `From ${service.source}` + (held?.end ? ` · newest order ${moment(held.end)}` : "");
  const figures = [
    ["Orders in window", held ? count(held.transactions) : "–"],
    ["Earned in window", held ? money(held.total_utility) : "–"],
    ["Updated", snapshot ? ago(board.age) : "–"],
    ["Lag", service.lag === null ? "–" : count(service.lag)],
    ["Rejected", count(service.records.rejected ?? 0)],
  ];
  draw("tiles", figures, () => tiles(figures));
  draw("bundles", [snapshot?.id, search], () => {
    if (bundles.length) return bundles.map((bundle, rank) => bundleRow(bundle, rank, snapshot.labels));
    if (!snapshot) return empty("Waiting for the first snapshot.");
    return empty(board.pattern_count ? `No listed bundle has “${search}”.` : snapshot.advice);
  });
  draw("alerts", [alerts, board.is_filling], () =>
    alerts.length ? alerts.map(alertRow) : empty(board.is_filling ? "Alerts begin once the window is full." : "No alerts yet."),
  );
  drawState(board);
}

async function drawDetail() {
  const shown = opened;
  const trail = await get("page/bundle", [["group", group], ...shown.best.items.map((item) => ["item", item])]);
  if (shown !== opened) return;
  draw("detail-body", [shown, trail], () => {
    const last = trail.findLast((sighting) => sighting.pattern);
    const pattern = last?.pattern ?? shown.best;
    const values = trail.map((sighting) => sighting.pattern?.recent_utility ?? null);
    const rank = last && last === trail.at(-1) ? `#${last.rank}` : "Not listed";
    return [
      el("dl", { class: "tiles" }, tiles([["Pattern rank", rank], ["Earned", money(pattern.utility)], ["Orders", count(pattern.support)], ["Trend", trend(pattern.trend)]])),
      last
        ? el(
            "figure",
            {},
            el("figcaption", { class: "muted" }, `Recent earnings of its best variant. The peak is ${money(Math.max(...values))}.`),
            chart(values, "chart"),
            el("div", { class: "axis muted" }, el("span", {}, moment(trail[0].at)), el("span", {}, moment(trail.at(-1).at))),
          )
        : empty("None of the latest snapshots lists it."),
      ...(shown.variants.length
        ? [el("h3", {}, "Variants"), el("div", { class: "row heading" }, ...["Products", "Earned", "Recently", "Trend"].map((name) => el("span", {}, name)))]
        : []),
      ...shown.variants.map((variant) =>
        el("div", { class: "row variant" }, el("span", { class: "names" }, names(variant.items, shown.labels)), measures(variant)),
      ),
    ];
  });
}

function open(best, variants, labels) {
  opened = { best, variants, labels };
  $("detail-title").textContent = names(best.items, labels);
  draw("detail-body", null, () => empty("Loading…"));
  $("detail").showModal();
  refresh();
}

async function refresh() {
  const request = ++latestRequest;
  const search = $("search").value.trim();
  try {
    const board = await get("page/board", { group, q: search });
    if (request !== latestRequest) return;
    drawBoard(board, search);
    if (opened) await drawDetail();
  } catch {
    setState("bad", "offline", [["bad", "The service does not answer. What you see may be out of date."]]);
  }
}

$("search").addEventListener("input", refresh);
$("group").addEventListener("change", () => {
  group = $("group").value;
  history.replaceState(null, "", `?${new URLSearchParams({ group })}`);
  refresh();
});
$("detail").addEventListener("close", () => (opened = null));
$("detail").addEventListener("click", ({ target, offsetX, offsetY }) => {
  const isOutside = offsetX < 0 || offsetY < 0 || offsetX > target.offsetWidth || offsetY > target.offsetHeight;
  if (target === $("detail") && isOutside) target.close();
});

async function keepRefreshing() {
  await refresh();
  setTimeout(keepRefreshing, 2000);
}
keepRefreshing();
