"""Twelve Data: credits, errors under status 200, batches, float noise, and history that is adjusted by default."""

import struct
from collections import Counter
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from tests.support.vendors.wire import as_json

KEY = "td-key-9f3b7a"
WEIGHTS = {"/profile": 10, "/dividends": 20, "/splits": 20, "/statistics": 50}
MINUTES = {"1min": 1, "5min": 5, "1h": 60}
DAY = timedelta(days=1)
#: Its calendars list about this many dividends a day for each of these, besides the world's own.
CROWD = {("NYSE", "XNYS"): 120, ("OTC", "PINX"): 60, ("NASDAQ", "XNMS"): 30, ("FSX", "XFRA"): 200}


def error(code, message):
    return {"code": code, "message": message, "status": "error"}


def noisy(price):
    return f"{struct.unpack('f', struct.pack('f', price))[0]:.5f}"


class TwelveData:
    def __init__(self, world):
        self.world = world
        self.per_minute, self.per_day = 55, None
        #: Routes and MICs that need a higher plan.
        self.locked = set()
        #: It ignores `adjust=none`.
        self.always_adjusts = False
        self.real_statuses = False
        #: The ids whose history it adjusts without listing the split.
        self.hides_splits = set()
        #: The ids that it prices and that are not in its list of shares, as with a fund.
        self.unlisted = set()
        #: Credits by minute, and requests that were refused for want of them.
        self.used, self.refusals = Counter(), 0

    def answer(self, call):
        body = self._body(call)
        return as_json(body, body["code"] if self.real_statuses and "code" in body else 200)

    def _body(self, call):
        if (given := call.headers.get("Authorization")) != f"apikey {KEY}":
            return error(401, f"**apikey** parameter is incorrect or not specified: {given}")
        symbols = call.query.get("symbol", "").split(",")
        cost = 40 if "calendar" in call.path else WEIGHTS.get(call.path, 1) * len(symbols)
        minute = int(self.world.now().timestamp() // 60)
        if (
            self.per_day
            and sum(n for when, n in self.used.items() if when // 1440 == minute // 1440) + cost > self.per_day
        ):
            return error(429, "You have run out of API credits for the day.")
        if self.used[minute] + cost > self.per_minute:
            self.refusals += 1
            return error(
                429, f"You have run out of API credits for the current minute, the limit being {self.per_minute}."
            )
        self.used[minute] += cost
        if call.path in self.locked:
            return error(403, f"{call.path} is available exclusively with the Grow plan.")
        if "calendar" in call.path:
            return self._calendar(call)
        if call.path == "/stocks":
            return self._stocks(call.query.get("mic_code", "XNAS"))
        if len(symbols) > 120:
            return error(414, "The list is too long")
        bodies = {symbol: self._one(call, symbol) for symbol in symbols}
        return bodies if len(symbols) > 1 else bodies[symbols[0]]

    def _one(self, call, symbol):
        query, mic = call.query, call.query.get("mic_code")
        if symbol == "XAU/USD":
            return self._spot_gold(query)
        venues = (mic,) if mic else ("XNAS", "FX")
        found = [each for each in self.world.securities.values() if each.ticker == symbol and each.venue in venues]
        if not found:
            return error(400, f"**symbol** not found: {symbol}. Please specify it correctly.")
        if mic in self.locked:
            return error(404, "This symbol is available starting with the Grow plan.")
        security = found[0]
        meta = {"symbol": symbol, "currency": security.currency, "mic_code": mic or "XNGS"}
        meta["exchange"] = self._exchange(security)
        meta = {"symbol": symbol, "currency_quote": "US Dollar"} if security.venue == "FX" else meta
        return getattr(self, f"_{call.path[1:]}")(security, meta, query)

    def _exchange(self, security):
        return security.venue.replace("XNAS", "NASDAQ")

    def _stocks(self, venue):
        """Whatever the plan. A US share is listed again for a venue that trades it and has no calendar."""
        rows = []
        for each in self.world.securities.values():
            if each.venue == venue and each.id not in self.unlisted:
                mic = venue.replace("XNAS", "XNGS")
                rows.append({"symbol": each.ticker, "exchange": self._exchange(each), "mic_code": mic})
                rows += [{"symbol": each.ticker, "exchange": "IEX", "mic_code": "IEXG"}] * (venue == "XNAS")
        return {"data": rows, "status": "ok"}

    def _series(self, meta, values, query):
        """Of too many bars the newest are kept."""
        newest = values[::-1][: int(query.get("outputsize", 30))]
        if not newest:
            return error(400, "No data is available on the specified dates. Try setting different start/end dates.")
        return {
            "meta": meta,
            "values": [{"datetime": at, "close": noisy(close)} for at, close in newest],
            "status": "ok",
        }

    def _window(self, query):
        assert query["timezone"] == "UTC"
        return (datetime.fromisoformat(query[name]).replace(tzinfo=UTC) for name in ("start_date", "end_date"))

    def _time_series(self, security, meta, query):
        now = self.world.now()
        if query["interval"] != "1day":
            since, until = self._window(query)
            bars = security.bars(MINUTES[query["interval"]], since.date(), until.date(), now)
            return self._series(meta, [(f"{b.begin:%F %T}", b.close) for b in bars if since <= b.begin <= until], query)
        first, end = (date.fromisoformat(query[name]) for name in ("start_date", "end_date"))
        values = []
        for day, close in sorted(security.closes.items()):
            if day >= now.date() - DAY and close:
                close = next((deal.price for deal in security.deals(day, now)[-1:]), None)
            if first <= day < end and close is not None:
                is_adjusted = self.always_adjusts or query.get("adjust") != "none"
                values.append((str(day), close / security.splits_after(day, now.date()) if is_adjusted else close))
        return self._series(meta, values, query)

    def _spot_gold(self, query):
        """Hourly bars around the auction. Only the one that ends at 15:00 in London has the auction's price."""
        since, until = self._window(query)
        bars = [
            (datetime.combine(day, time(hour), ZoneInfo("Europe/London")).astimezone(UTC), price + 3 * (hour - 14))
            for day, price in sorted(self.world.london.items())
            for hour in (13, 14, 15)
        ]
        values = [(f"{at:%F %T}", price) for at, price in bars if since <= at <= min(until, self.world.now())]
        return self._series({"symbol": "XAU/USD", "currency_base": "Gold Spot"}, values, query)

    def _quote(self, security, meta, query):
        deals = security.last_session(self.world.now())
        if not deals:
            return error(404, "nothing found from your very strict query.")
        opened, last = (int(deal.time.timestamp()) // 60 * 60 for deal in (deals[0], deals[-1]))
        return meta | {"timestamp": opened, "last_quote_at": last, "close": noisy(deals[-1].price)}

    def _within(self, events, query):
        if "range" in query or "start_date" not in query:
            return sorted(events.items())[-1:]
        return [(day, v) for day, v in sorted(events.items()) if query["start_date"] <= str(day) <= query["end_date"]]

    def _dividends(self, security, meta, query):
        def amount(day, paid):
            return (
                paid if query.get("adjust") == "false" else paid / security.splits_after(day, self.world.now().date())
            )

        rows = [{"ex_date": day, "amount": amount(day, paid)} for day, paid in self._within(security.dividends, query)]
        return {"meta": meta, "dividends": rows}

    def _splits(self, security, meta, query):
        rows = [
            {"date": day, "ratio": round(1 / k, 5), "from_factor": max(k, 1), "to_factor": round(max(1 / k, 1), 6)}
            for day, k in self._within({} if security.id in self.hides_splits else security.splits, query)
        ]
        return {"meta": meta, "splits": rows}

    def _calendar(self, call):
        name, rows = call.path[1:].removesuffix("_calendar"), []
        for security in self.world.securities.values():
            where = {"symbol": security.ticker, "mic_code": security.venue.replace("XNAS", "XNMS")}
            where["exchange"] = self._exchange(security)
            rows += [where | row for row in getattr(self, f"_{name}")(security, {}, call.query)[name]]
        first, last = (date.fromisoformat(call.query[each]) for each in ("start_date", "end_date"))
        for (exchange, mic), count in CROWD.items() if name == "dividends" else ():
            other = {"exchange": exchange, "mic_code": mic, "ex_date": first, "amount": 1}
            rows += [other | {"symbol": f"OTHER{n}"} for n in range(count * (last - first).days)]
        for field in {"exchange", "mic_code"} & call.query.keys():
            rows = [row for row in rows if row[field] == call.query[field]]
        size, page = int(call.query.get("outputsize", 100)), int(call.query.get("page", 1))
        return rows[size * (page - 1) : size * page]

    def _profile(self, security, meta, query):
        return {"symbol": security.ticker, "sector": security.facts.get("sector"), "industry": "Semiconductors"}

    def _statistics(self, security, meta, query):
        shares = {"shares_outstanding": 1000, "float_shares": security.facts.get("float", 1000)}
        value = {"market_capitalization": security.facts.get("value", Decimal(0))}
        return {"meta": meta, "statistics": {"valuations_metrics": value, "stock_statistics": shares}}
