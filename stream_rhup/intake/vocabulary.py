"""What the names and values of fields suggest, in the common languages and in tills' short forms.

These are only hints for `detect`. The names that settle a role by themselves are in `fields.py`.
"""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache, lru_cache

# Patterns for names in lower case, without accents, and with spaces between their words.
_NAMES = {
    "order": r"order|invoice|receipt|ticket|basket|transac|transak|transaz|docket|sales? record"
    r"|beleg|rechnung|bestell|auftrag|kassenbon|commande|factu|faktur|fatt?ura|pedido|boleta"
    r"|comprobante|ordine|scontrino|struk|pesanan|paragon|zamowien|siparis|kvitto|hoa don|don hang"
    r"|\b(bill|check|cheque|chk|bon|bonn(r|ummer)|folio|nota|cupom|fis|orden|trx|trn|txn|tx|trans?"
    r"|inv|rcpt|rcp|ord|tkt|doc|document|cart|panier|sale"
    r"|ventas? id|vendas?|venta|vente|penjualan|compra)\b"
    r"|чек|заказ(?!чик)|накладн|订单|单号|訂單|小票|注文|伝票|取引|レシート|交易|거래|주문|영수증",
    "item": r"sku|produ[ckit]|prodott|articl|articol|articul|artikel|artigo|item|barang|towar|urun"
    r"|mercad|san pham|descri|bezeichnung|omschrijving|designation|libelle|\b(plu|ean|upc|gtin"
    r"|barcode|art|prod|prd|itm|desc|dish|menu|goods|vare|vara)\b"
    r"|товар|номенклат|артикул|наименован|продукт|商品|产品|產品|品名|货号|菜品|상품|제품",
    "name": r"name|descri|title|label|bezeichnung|omschrijving|designation|libelle"
    r"|\b(desc|nom|nome|nombre|nama|naam|nazwa|adi|ten)\b|наименован|назван|名|명",
    "code": r"\b(id|cod[ei]?|codigo|codice|kode?|kodu|no|nr|num|number|nummer|numero|nomor|key|ref"
    r"|sku|plu|ean|upc|zip|phone)\b|(?<=..)(nr|nummer|code)$|код|номер|артикул|编[号码]|番号|コード|코드|번호",
    "customer": r"customer|client|member|buyer|shopper|household|kunde|klant|klient|pelanggan"
    r"|pembeli|musteri|khach|\b(cust|user|socio)\b|клиент|заказчик|покупател|客户|顾客|会员|用户|顧客|会員|고객",
    "visitor": r"^(visitor|user|customer|client|anonymous|cookie|device|user pseudo) ?(id)?$",
    "store": r"store|branch|outlet|register|terminal|filial|kass[ae]|magasin|caisse|tienda|sucursal"
    r"|negozio|winkel|cabang|sklep|magaza|\b(shop|till|pos|site|location|loja|caja|caixa|toko"
    r"|sube)\b|магазин|касс|店|매장",
    "category": r"categor|kategor|категор|类别|分類|カテゴリ|분류",
    "attribute": r"categor|kategor|group|gruppe|grupo|famil|depart|brand|marque|marca|colou?r|pay"
    r"|zahl(ung|art)|paiement|pago|pagamento|bayar|status|cashier|kasir|vendedor|seller|supplier"
    r"|city|country|region|postal|provin|ciudad|cidade|ville|stadt|kota|город"
    r"|\b(type|tipo|typ|class|size|unit|satuan|channel|product line|aisle"
    r"|rayon|method|mode|gender|age|staff|server|table)\b|категор|групп|类|分類|カテゴリ|분류",
    "line": r"\b(line|row|pos|position|seq|index|ligne|linea|riga|zeile|unnamed)\b|order item",
    "date": r"date|datum|fecha|tanggal|tarih|ngay|\b(data|tgl|dt|dato|time|timestamp)\b"
    r"|дата|日期|日付|日時|时间|날짜|일자|일시",
    "clock": r"time|zeit|heure|tijd|godzina|waktu|\b(hour|hr|hora|ora|jam|saat|stunde|uur)\b"
    r"|время|час|时间|時間|時刻|시간",
    "year": r"\b(year|yr|jahr|annee|ano|anno|jaar|tahun|rok|yil|год)\b|^年$",
    "month": r"\b(month|mth|monat|mois|mes|mese|maand|bulan|miesiac|ay|месяц)\b|^月$",
    "day": r"\b(day|tag|jour|dia|giorno|dag|hari|dzien|gun|день)\b(?! (of (the )?week|name))|^日$",
    "minute": r"\b(min|minute|minuto)\b",
    "another time": r"birth|\b(dob|due|ship(ped|ping)?|sent)\b|expir|signup|regist|joined|since"
    r"|launch|release|deliver|liefer|livraison|entrega|envio|kirim|duration|updated|modified",
    "quantity": r"qty|quantit|quantid|kuant|cantidad|menge|anzahl|aantal|antal|ilosc|miktar"
    r"|so luong|\b(units|pieces|pcs|qte|qta|qtd|qtde|qnt|qnty|cant|stk|stuck|unidades|uds|adet"
    r"|jml|jumlah(?! (harga|bayar|total))|banyak|terjual)\b|(?<!amount )(?<!value )\bsold$"
    r"|кол ?(во|ичеств)|数量|數量|销量|銷量|件数|份数|個数|点数|수량",
    "stock": r"stock|stok|avail|invent|return|refund|cancel|\b(per|pack|min|max)\b",
    "price": r"price|preis|prix|precio|preco|prezzo|prijs|harga|fiyat|unitar|\b(rate|mrp|pu|pvp"
    r"|prc|pris|cena|don gia|unit amount)\b|цена|单价|价格|售价|單價|単価|価格|단가|가격",
    "total": r"sales(?! ?(record|order|id|no|num|person|rep|channel|outlet|date|type))"
    r"|total|totaal|revenue|amount|turnover|umsatz|betrag|gesamt|summ[ae]|montant"
    r"|import[eo]|bedrag|omzet|wartosc|toplam|tutar|thanh tien|\b(amt|paid|net|netto|value|spend"
    r"|val|nominal|tot|sum|monto|valor|nilai|belopp|ventas|ca)\b"
    r"|\b(ext|extended|final|line|discounted) price"
    r"|сумма|стоимост|выручк|金额|金額|小計|合計|总价|总额|销售额|实收|実収|売上|금액",
    "of a unit": r"\b(unit|each|pu|satuan)\b|unitar|unitaire|einzel|stuck|birim|单价|単価|단가",
    "net": r"\b(net|netto|neto|liquido|paid|final|after|taxable|discounted|actual)\b",
    "gross": r"\b(before|list|original|regular|gross|brutto|bruto|mrp|msrp|rrp)\b",
    "cents": r"\b(cents?|pence|pennies|centavos|centimes|minor)\b",
    "discount": r"(?<!before )(?<!after )discount(?!ed)|\b(disc|dto)\b|rebate|markdown|rabat|remise"
    r"|descuento|desconto|sconto|korting|diskon|potongan|indirim|скидк|折扣|割引|値引|할인"
    r"|(coupon|promo|promotion|voucher) (amount|value)",
    "rate": r"%|percent|\b(pct|rate|prozent)\b",
    "sum": r"\b(amount|amt|value|total)\b",
    "charge": r"shipping|freight|delivery|versand|frete|ongk|impuesto|pajak|ндс|(?<!inc )(?<!incl )"
    r"(?<!ex )(?<!excl )(?<!with )(?<!con )(?<!sin )\b(tax|taxes|vat|\w*gst|cess|mwst|tva"
    r"|iva|btw|ppn|kdv|fees?|tips?)\b",
    "cost": r"cost|cogs|kosten|einkauf|inkoop|\b(cout|custo|modal|hpp|ek)\b"
    r"|себестоим|закуп|成本|原価",
    "profit": r"profit|margin|marge|gewinn|contribution|ganancia|lucro|\blaba\b|прибыл|利润|利益",
    "no money": r"refund|weight|gewicht|poids|point|balance|budget|target|lifetime|income"
    r"|\b(items|count|lat|latitude|lon|lng|longitude|rating|score|kg|change|tendered)\b",
    "of the order": r"order|invoice|basket|cart|receipt|grand|transaction",
    "flag": r"\b(type|name|applied|used|is|has|rep|person|channel)\b",
    "status": r"status|\b(state|estado|statut|stato)\b|статус|状态",
    "undone": r"cancel|refunded|returned|\bvoid|\bis (test|refund|return)\b",
    "not of the sale": r"free|policy|allow|able\b|subscri|member|account|newsletter|customer",
    "event": r"event|action|behaviou?r|activity|interaction|^type$",
}
_VALUES = {
    "undone": r"(order |payment |fully )?(cancell?ed|cancel|cancellation|refund(ed)?|failed"
    r"|void(ed)?|returned|declined|rejected|chargeback|storniert|storno|annul[ée]e?|cancelad[oa]"
    r"|anulad[oa]|devuelt[oa]|devolvid[oa]|reembolsad[oa]|rembours[ée]e?|retoure|iptal|iade"
    r"|annullato|geannuleerd|(di)?batal(kan)?|отмен[её]н|已取消)"
    r"( (by|to) \w+)?|wc (cancelled|refunded|failed)",
    "yes": r"true|yes|y|t|1",
    "view": r"(page |product |item )?(view(ed|s)?|click(ed|s)?)( item| product)?"
    r"|pageview|pv|impression|detail|fav|(add to )?wishlist",
    "cart": r"carts?|add ?to ?(cart|basket)|remove ?from ?cart|product added|(begin )?checkout",
    "purchase": r"purchased?|transaction|buy|order(s|ed)?|sale|order completed",
    "currency": r"usd|eur|gbp|jpy|cad|aud|nzd|chf|sek|nok|dkk|pln|czk|huf|inr|cny|brl|mxn|zar|krw"
    r"|kwd|bhd|omr|jod|tnd|idr|vnd|clp|cop|rub|try|sgd|myr|thb|php|ars",
    "large units": r"idr|rp|vnd|₫|clp|cop|pyg|krw|₩|huf|ft|isk",  # Prices are in thousands.
    "small units": r"usd|eur|gbp|cad|aud|nzd|chf",  # Most prices have cents.
    "placeholder": r"none|n a|unknown|misc|miscellaneous",
    "no product": r"adjustment|manual|custom amount|tips?"
    r"|gratuity|(dotcom )?postage|carriage|freight|(standard |express )?(shipping|delivery)"
    r"( (fee|charge|cost)s?)?|(service|bank|card|amazon) (charge|fee)s?|versand(kosten)?"
    r"|(e ?)?gift ?(card|voucher|certificate)s?( ?[$£€]?[\d.]+)?|gutschein|trinkgeld|pourboire"
    r"|propina|carte cadeau",
}


def is_named(name: str, *kinds: str) -> bool:
    """Whether a field's name suggests one of the kinds."""
    return any(_for_names(kind).search(_words(name[:100])) for kind in kinds)


def means(text: str, *kinds: str) -> bool:
    """Whether a whole value is a word for one of the kinds."""
    return any(_for_values(kind).fullmatch(text) for kind in kinds)


def each_means(texts: Sequence[str | None], kind: str) -> list[bool]:
    """As `means`, and quicker for thousands of texts."""
    matches = _for_values(kind).fullmatch
    return [matches(text or "") is not None for text in texts]


@cache
def _for_names(kind: str) -> re.Pattern[str]:
    return re.compile(_NAMES[kind])


@cache
def _for_values(kind: str) -> re.Pattern[str]:
    return re.compile(_VALUES[kind].replace(" ", "[ _/-]"), re.IGNORECASE)


@lru_cache(maxsize=2048)
def _words(name: str) -> str:
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", bare)).lower()
    spaced = _RUN_TOGETHER.sub(r" \g<0> ", spaced) if name.isupper() or name.islower() else spaced
    return " ".join(re.findall(r"[^\W_]+|%", spaced.translate(_WITH_STROKES)))


_RUN_TOGETHER = re.compile(
    r"amount|price|total|qty|quantity|(?<=...[rtme])id\b"
)  # As in NETAMOUNT.
_WITH_STROKES = str.maketrans("đłøı", "dloi")
