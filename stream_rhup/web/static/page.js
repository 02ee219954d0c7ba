// Asks the service for the board every two seconds, and draws what has changed.

import { detailView, overviewView, partnersView } from "./answers.js";
import { ago, capital, chart, count, counted, el, empty, measures, moment, money, names, rising, tiles } from "./dom.js";

const QUIET_SECONDS = 86400;
const $ = (id) => document.getElementById(id);
const drawn = new Map();
const inAddress = () => ["query", "group"].map((name) => new URLSearchParams(location.search).get(name) ?? "");
let [query, group] = inAddress();
let opened = null;
let product = "";
// What utility is called. A snapshot says whether it is money.
let terms = { heading: "Value", noun: "value", leader: "pattern", order: "order", buy: "buy", sell: "sell" };
let latestRequest = 0;
const amount = (utility) => (terms.unit ? count(Math.round(utility)) : money(utility));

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

function setState(kind, text, notices) {
  $("state").className = `pill ${kind}`;
  $("state").textContent = text;
  draw("notices", notices, () => notices.map(([level, said]) => el("p", { class: `notice ${level}` }, said)));
}

function drawState({ service, snapshot, age, is_stale: isStale, newest_order: newest, counted_only: countedOnly }) {
  const notices = [];
  const add = (condition, level, text) => condition && notices.push([level, text]);
  add(service.problem, "bad", `No ${terms.order}s are coming in: ${service.problem}.`);
  add(service.phase === "rebuilding", "warn", "Rebuilding from the topic. Nothing new is published until that is done.");
  add(service.phase === "standing by", "warn", "This worker is standing by. Another one has the live list.");
  add(service.lateness, "warn", service.lateness);
  add(service.other_options, "warn", service.other_options);
  add(isStale, "warn", `Stale: this list was made ${ago(age)}, and lacks what has come in since.`);
  add(snapshot && !snapshot.complete, "warn", `Incomplete. ${snapshot?.advice}`);
  add(countedOnly, "flat", `Charts and partners count only the newest ${countedOnly && counted(countedOnly, terms.order)}.`);
  const withheld = service.withheld_groups;
  add(withheld.length, "warn", `Not published, as the topic is not keyed by group: ${withheld.slice(0, 10).join(", ")}.`);
  for (const sink of service.sinks) {
    add(sink.problem, "bad", `${count(sink.waiting)} messages wait for ${sink.name}: ${sink.problem}.`);
    add(sink.set_aside, "bad", `Messages that ${sink.name} has refused are set aside: ${count(sink.set_aside)}. See --resend.`);
  }
  if (service.phase !== "reading") setState(service.problem ? "bad" : "warn", service.phase, notices);
  else if (!isStale && newest?.age_seconds > QUIET_SECONDS) setState("flat", `no ${terms.order}s in the last day`, notices);
  else setState(isStale ? "warn" : "good", isStale ? "stale" : "live", notices);
}

function row({ best, variants = [], sparkline }, rank, labels, notes, cells) {
  return el(
    "button",
    { class: "row", "data-key": best.items.join(), onclick: () => open(best, variants, labels) },
    el("span", { class: "rank" }, rank + 1),
    el("span", { class: "names" }, names(best.items, labels), notes.map((note) => note && el("small", {}, note))),
    chart(sparkline, "spark", `Its share of the ${terms.order}s, from oldest to newest`),
    cells,
  );
}

function bundleRow(entry, rank, labels) {
  const { best, reason, also } = entry;
  return row(entry, rank, labels, [reason, also], [
    el("span", { class: "in-all" }, amount(best.utility)),
    el("span", { class: "extra" }, amount(best.extra_utility)),
    rising(best),
  ]);
}

function trendRow({ best, text, extra, sparkline }, labels) {
  const [kind, arrow] = best.extra_utility > 0 ? ["up", "▲"] : ["down", "▼"];
  return el(
    "button",
    { class: "row change", "data-key": best.items.join(), onclick: () => open(best, [], labels) },
    el("span", { class: `trend ${kind}` }, arrow),
    el("span", { class: "names" }, names(best.items, labels), el("small", {}, text)),
    chart(sparkline, "spark", `Its share of the ${terms.order}s, from oldest to newest`),
    el("span", { class: `trend ${kind}` }, extra),
  );
}

const heading = (kind, ...titles) => el("div", { class: `row heading ${kind}` }, ["", ...titles].map((title) => el("span", {}, title)));

function trendList({ snapshot, trends = [], trend_count: total, why_no_trends: why }, search) {
  if (!trends.length) return empty(why ?? (total ? `No change has “${search}”.` : "Not known yet."));
  const rest = !search && total > trends.length && `${trends.length} of ${total} changes. Search for a product to see its own.`;
  return [
    heading("change", "Taking off and fading, beyond chance", `Share of ${terms.order}s`, "Against usual"),
    ...trends.map((entry) => trendRow(entry, snapshot.labels)),
    ...(rest ? [el("p", { class: "legend muted" }, rest)] : []),
  ];
}

function earnerRow(entry, rank, labels) {
  const { best, variant_count: variants } = entry;
  const note = counted(best.support, terms.order) + (variants ? ` · ${counted(variants, "variant")}` : "");
  return row(entry, rank, labels, [note], measures(best));
}

function drawLists(board, search) {
  const { snapshot, bundle_lists: lists = [], earners = [] } = board;
  const bundles = lists.flatMap((list) => list.bundles);
  for (const id of ["taking-off", "trends"]) $(id).hidden = !snapshot?.query.trending;
  draw("trends", [snapshot?.id, search], () => trendList(board, search));
  const title = snapshot && !board.seeks_bundles ? `Top ${terms.leader}s` : "Trends and bundles";
  draw("title", title, () => title);
  document.title = `${title} · stream-rhup`;
  $("bundle-card").hidden = !bundles.length;
  $("earner-card").hidden = !earners.length;
  draw("bundle-legend", board.bundle_legend ?? "", () => board.bundle_legend ?? "");
  draw("earners-title", board.earners_title ?? "", () => board.earners_title ?? "");
  draw("bundles", [snapshot?.id, search], () =>
    lists.flatMap((list) => [
      heading("", list.title, `Share of ${terms.order}s`, terms.heading, "Extra", ""),
      ...list.bundles.map((entry, rank) => bundleRow(entry, rank, snapshot.labels)),
    ]),
  );
  draw("earners", [snapshot?.id, search], () => earners.map((entry, rank) => earnerRow(entry, rank, snapshot.labels)));
  const said = [snapshot ? board.why_no_bundles : "Waiting for the first snapshot."];
  if (snapshot && !bundles.length && !earners.length) {
    said.push(board.has_entries ? `Nothing listed has “${search}”.` : snapshot.advice);
  }
  const text = said.filter(Boolean).join(" ");
  draw("no-rows", text, () => (text ? empty(text) : []));
}

function alertRow({ alert, subject, text, names: labels }) {
  return el(
    "button",
    { class: `alert ${alert.kind}`, "data-key": alert.id, onclick: () => open(alert.pattern, [], labels) },
    el("small", {}, el("b", {}, alert.kind === "cooled" ? "Cooled" : alert.rule === "trending" ? "Trending" : "Hot"), ` · ${moment(alert.at)}`),
    el("strong", {}, subject),
    el("span", { class: "muted" }, text),
  );
}

function drawAnswers({ products = [], partners, partners_mean: meaning }, search) {
  const choose = (item) => {
    product = item;
    refresh();
  };
  const chip = ({ item, name }) =>
    el("button", { class: "chip", "data-key": item, "aria-pressed": item === partners?.item, onclick: () => choose(item) }, name);
  draw("products", [search && products, partners?.item], () => (search && products.length > 1 ? products.map(chip) : []));
  draw("partners", [partners, search, terms], () =>
    partners ? partnersView(partners, terms, meaning, choose) : empty(search ? `No product in the window has “${search}”.` : "No products yet."),
  );
}

function drawBoard(board, search) {
  const { service, snapshot, alerts, learning, overview, groups } = board;
  const held = snapshot?.window;
  ({ query, group } = board);
  terms = board.terms ?? overview?.[0].terms ?? terms;
  for (const span of document.querySelectorAll("[data-term]")) {
    if (span.textContent !== terms[span.dataset.term]) span.textContent = terms[span.dataset.term];
  }
  $("query").hidden = !service.queries.length;
  draw("query", service.queries, () => service.queries.map((name) => el("option", { value: name }, name)));
  if ($("query").value !== query) $("query").value = query;
  $("group").hidden = !groups.length;
  draw("group", groups.toSorted(), () => [
    el("option", { value: "" }, "All groups"),
    ...groups.toSorted().map((name) => el("option", { value: name }, name)),
  ]);
  if ($("group").value !== group) $("group").value = group;
  $("download").hidden = !board.has_entries;
  $("download").href = `page/list.csv?${new URLSearchParams({ query, group })}`;
  const { newest_transaction_at: newest, age_seconds: age } = board.newest_order ?? {};
  $("subtitle").textContent = `From ${service.source}` + (newest ? ` · newest ${terms.order} ${ago(age)}, ${moment(newest)}` : "");
  $("overview").hidden = !overview;
  for (const id of ["tiles", "questions", "answers"]) $(id).hidden = Boolean(overview);
  if (overview) {
    draw("title", groups.length, () => `${counted(groups.length, "group")}, busiest first`);
    draw("overview", overview, () => overviewView(overview, (name) => show({ group: name })));
    return drawState(board);
  }
  const figures = [
    [`${capital(terms.order)}s in window`, held ? count(held.transactions) : "–"],
    ...(board.length ? [["Window covers", board.length]] : []),
    [`${terms.heading} in window`, held ? `${amount(held.total_utility)} ${held.currency ?? ""}` : "–"],
    ["Updated", snapshot ? ago(board.age) : "–"],
    ["Lag", service.lag === null ? "–" : count(service.lag)],
    ["Rejected", count(service.records.rejected ?? 0)],
  ];
  draw("tiles", figures, () => tiles(figures));
  drawLists(board, search);
  drawAnswers(board, search);
  $("learning").hidden = !learning;
  draw("learning", learning, () => learning ?? "");
  draw("alerts", alerts, () => (alerts.length ? alerts.map(alertRow) : empty("No alerts yet.")));
  drawState(board);
}

async function drawDetail(board) {
  const shown = opened;
  const detail = await get("page/detail", [["query", query], ["group", group], ...shown.best.items.map((item) => ["item", item])]);
  if (shown !== opened) return;
  // The lift is the newest list's, so that it is as old as the counts beside it.
  const key = JSON.stringify(shown.best.items);
  const lift = board.bundle_lists?.flatMap((list) => list.bundles).find(({ best }) => JSON.stringify(best.items) === key)?.best.lift;
  draw("detail-body", [shown, detail, lift], () => detailView(shown, detail, lift, terms, board.snapshot?.window.currency));
}

function show(chosen) {
  ({ query, group, product } = { query, group, product: "", ...chosen });
  history.pushState(null, "", `?${new URLSearchParams(Object.entries({ query, group }).filter(([, value]) => value))}`);
  refresh();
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
    const board = await get("page/board", { query, group, q: search, item: product });
    if (request !== latestRequest) return;
    drawBoard(board, search);
    if (opened) {
      await drawDetail(board).catch(() => draw("detail-body", "failed", () => empty("This worker cannot read the group's window now.")));
    }
  } catch {
    setState("bad", "offline", [["bad", "The service does not answer. What you see may be out of date."]]);
  }
}

$("search").addEventListener("input", () => {
  product = "";
  refresh();
});
$("group").addEventListener("change", () => show({ group: $("group").value }));
$("query").addEventListener("change", () => show({ query: $("query").value }));
addEventListener("popstate", () => {
  [query, group] = inAddress();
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
