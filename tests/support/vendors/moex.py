"""ISS: pages with no cursor, only the current session's tape, and a 15-minute delay without a key."""

import re
from datetime import date, datetime, time, timedelta

from tests.support.vendors.wire import Answer, as_json
from tests.support.vendors.world import MOSCOW, Bar

KEY = "moex-key-5c1e"
ROUTE = re.compile(r"(/history)?/engines/\w+/markets/(\w+)(?:/boards/(\w+))?/securities/(\w+)(?:/(\w+))?\.json")
DAY = timedelta(days=1)


def block(columns, rows):
    return {"columns": columns.split(), "data": rows}


def wall(moment):
    return f"{moment.astimezone(MOSCOW):%Y-%m-%d %H:%M:%S}"


class Moex:
    def __init__(self, world):
        self.world = world
        self.pages = {"history": 100, "candles": 500, "trades": 5000}
        #: Days that are not in the history yet.
        self.unlisted = set()

    def answer(self, call):
        given = call.headers.get("Authorization")
        if given and given != f"Bearer {KEY}":
            return Answer(b"", 401)
        shown = self.world.now() - timedelta(minutes=0 if given else 15)
        is_history, market, board, secid, route = ROUTE.fullmatch(call.path).groups()
        security = self.world.securities.get(secid) if board in ("CETS", "TQBR") else None
        if is_history:
            return self._history(call, secid, security, market == "index")
        if route == "candles":
            return self._candles(call, security, shown)
        deals = self._session(security, shown)
        if route == "trades":
            return self._trades(call, secid, deals)
        return self._marketdata(security, board, deals, shown)

    def _span(self, call):
        return date.fromisoformat(call.query["from"]), date.fromisoformat(call.query["till"])

    def _page(self, call, name, columns, rows):
        start = int(call.query.get("start", 0))
        return as_json({name: block(columns, rows[start : start + self.pages[name]])})

    def _history(self, call, secid, security, is_index):
        first, last = self._span(call)
        last = min(last, self.world.now().astimezone(MOSCOW).date() - DAY)
        if is_index:
            rows = [
                ["RTSI", secid, day, v, "RUB"] for day, v in sorted(self.world.fixings.items()) if first <= day <= last
            ]
            return self._page(call, "history", "BOARDID SECID TRADEDATE CLOSE CURRENCYID", rows)
        rows = []
        for day in security.days(first, last) if security else ():
            tape = security.tapes.get(day)
            close = security.closes.get(day, tape[-1].price if tape else 0)
            if day not in self.unlisted:
                rows.append(["CETS", day, secid, close, 78 if tape is None else len(tape)])
        return self._page(call, "history", "BOARDID TRADEDATE SECID CLOSE NUMTRADES", rows)

    def _candles(self, call, security, shown):
        (first, last), minutes = self._span(call), int(call.query["interval"])
        if security is None:
            bars = []
        elif minutes == 24:
            days = [(day, security.deals(day, shown)) for day in security.days(first, last)]
            bars = [Bar(datetime.combine(day, time(), MOSCOW), deals) for day, deals in days if deals]
        else:
            bars = security.bars(minutes, first, last, shown)
        start = int(call.query.get("start", 0))
        rows = [
            [
                bar.deals[0].price,
                bar.close,
                max(deal.price for deal in bar.deals),
                min(deal.price for deal in bar.deals),
                sum(float(deal.price) * deal.quantity for deal in bar.deals),
                sum(deal.quantity for deal in bar.deals),
                wall(bar.begin),
                wall(bar.deals[-1].time),
            ]
            for bar in bars[start : start + self.pages["candles"]]
        ]
        return as_json({"candles": block("open close high low value volume begin end", rows)})

    def _session(self, security, shown):
        """On a trading day the board is cleared in the morning. On any other it keeps the last session."""
        if security is None:
            return []
        today = shown.astimezone(MOSCOW).date()
        if security.days(today, today) and shown.astimezone(MOSCOW).time() >= time(6):
            return security.deals(today, shown)
        return security.last_session(shown)

    def _trades(self, call, secid, deals):
        numbers = [deal.number for deal in deals]
        after = int(call.query.get("tradeno", 0))
        start = numbers.index(after) + ("next_trade" in call.query) if after in numbers else 0
        rows = [
            [d.number, wall(d.time)[11:], "CETS", secid, d.price, d.quantity, wall(d.time + timedelta(seconds=1))]
            for d in deals[start : start + self.pages["trades"]]
        ]
        return as_json({"trades": block("TRADENO TRADETIME BOARDID SECID PRICE QUANTITY SYSTIME", rows)})

    def _marketdata(self, security, board, deals, shown):
        about, rows = [], []
        if security:
            lag = self.world.now() - shown
            if deals:
                shown = min(shown, list(security.session(deals[-1].time.astimezone(MOSCOW).date()))[1])
            last, at = (deals[-1].price, deals[-1].time) if deals else (None, shown)
            about = [[security.id, board, 1, "SUR" if board == "TQBR" else security.currency]]
            rows = [[board, security.id, last, 1, len(deals), wall(at)[11:], wall(shown)[11:], wall(shown + lag)]]
        columns = "BOARDID SECID LAST CLOSEPRICE NUMTRADES TIME UPDATETIME SYSTIME"
        return as_json(
            {"securities": block("SECID BOARDID LOTSIZE CURRENCYID", about), "marketdata": block(columns, rows)}
        )
