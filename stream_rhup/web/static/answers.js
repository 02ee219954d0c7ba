// The views of one set of products, of a product's partners, and of groups.

import { capital, chart, count, counted, el, empty, measures, moment, money, names, percent, tiles } from "./dom.js";

const legend = (...text) => el("p", { class: "legend muted" }, text);

function line(key, onclick, name, note, figure) {
  const named = el("span", { class: "names" }, name, note && el("small", {}, note));
  return el("button", { class: "line-item", "data-key": key, onclick }, named, figure);
}

export function partnersView({ name, support, partners }, { buy, order }, meaning, choose) {
  return [
    legend(`Of those who ${buy} `, el("b", {}, name), ` (${counted(support, order)}), this many also ${buy}:`),
    ...partners.map((partner) => {
      const note = `${counted(partner.support, order)} together · in ${percent(partner.usual_share)} of all ${order}s`;
      const mark = partner.beyond_chance ? el("small", { class: "pill good" }, "beyond chance") : el("small", {}, "may be chance");
      return line(partner.item, () => choose(partner.item), partner.name, note, el("span", {}, el("b", {}, percent(partner.confidence)), mark));
    }),
    partners.length ? legend(meaning) : empty("Nothing else."),
  ];
}

export const overviewView = (summaries, show) =>
  summaries.map(({ group, window: held, length, best, terms }) => {
    const size = counted(held.transactions, terms.order) + (length && held.transactions > 1 ? ` in ${length}` : "");
    const note = [held.end && `Until ${moment(held.end)}`, best && `best bundle: ${best}`].filter(Boolean).join(" · ");
    const worth = el("small", {}, `${terms.heading} ${money(held.total_utility)} ${held.currency ?? ""}`);
    return line(group, () => show(group), group || "No group", note, el("span", {}, size, worth));
  });

function partBars(parts) {
  const peak = Math.max(...parts.map((part) => part.utility), Number.MIN_VALUE);
  return parts.map(({ name, utility }) => {
    const bar = el("b", {});
    bar.style.width = `${100 * Math.max(utility / peak, 0)}%`;
    return el("div", { class: "bar" }, el("span", {}, name), el("div", {}, bar), el("span", {}, money(utility)));
  });
}

function links(parts, { buy }) {
  const link = (first, share, second) =>
    el("li", {}, `Of those who ${buy} ${first}, `, el("b", {}, percent(share)), ` also ${buy} ${second}.`);
  return parts.flatMap((part) => {
    const rest = parts.filter((other) => other !== part).map((other) => other.name).join(" + ");
    // In a pair, the way back is the other item's sentence.
    return [link(part.name, part.to_rest, rest), parts.length > 2 && link(rest, part.from_rest, part.name)];
  });
}

function variantList({ best, variants, labels }, terms) {
  const folded = (...list) => [el("details", {}, el("summary", {}, "Best variants"), ...list)];
  if (best.variants?.length) {
    return folded(el("ul", {}, best.variants.map((items) => el("li", {}, names(items, labels)))));
  }
  if (!variants.length) return [];
  return folded(
    el("div", { class: "row heading" }, ["Products", terms.heading, "Age-weighted", "Trend"].map((name) => el("span", {}, name))),
    variants.map((variant) =>
      el("div", { class: "row variant" }, el("span", { class: "names" }, names(variant.items, labels)), measures(variant)),
    ),
  );
}

export function detailView(shown, { support, utility, parts, bars, start, end }, lift, terms, currency) {
  const orders = `${capital(terms.order)}s`;
  const figures = [[orders, count(support)], [terms.heading, `${money(utility)} ${currency ?? ""}`]];
  if (lift) figures.push(["Against chance", `${lift.toLocaleString(undefined, { maximumFractionDigits: lift < 10 ? 1 : 0 })}× as often`]);
  const together = [
    el("h3", {}, "What each item brings"),
    ...partBars(parts),
    el("h3", {}, "How closely they go together"),
    el("ul", {}, links(parts, terms)),
  ];
  return [
    el("dl", { class: "tiles" }, tiles(figures)),
    ...(parts.length > 1 ? together : []),
    el("h3", {}, `${orders} over the window`),
    el(
      "figure",
      {},
      el("figcaption", { class: "muted" }, `The tallest bar is ${counted(Math.max(...bars, 0), terms.order)}.`),
      chart(bars, "chart", `${orders} over the window`),
      el("div", { class: "axis muted" }, el("span", {}, start ? moment(start) : "Oldest"), el("span", {}, end ? moment(end) : "Newest")),
    ),
    ...variantList(shown, terms),
  ];
}
