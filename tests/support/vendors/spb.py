"""SPB Exchange's site: a board with no times, on which a halted share keeps its old price."""

from datetime import UTC, datetime, time

from tests.support.vendors.wire import as_json
from tests.support.vendors.world import MOSCOW


class Spb:
    def __init__(self, world):
        self.world = world
        #: The ids that trade there. All others are halted.
        self.trading = set()

    def answer(self, call):
        now = self.world.now()
        listed = [each for each in self.world.securities.values() if each.kind in ("share", "bond") and each.closes]
        if call.path.endswith("/chistory"):
            first, last = (datetime.fromtimestamp(int(call.query[name]), UTC).date() for name in ("from", "to"))
            return as_json(
                [
                    {"close": deals[-1].price, "bar_unixtime": int(datetime.combine(day, time(), UTC).timestamp())}
                    for each in listed
                    if each.id == call.query["symbol"].rstrip("@") and each.id in self.trading
                    for day in each.days(first, last)
                    if (deals := each.deals(day, now))
                ]
            )
        return as_json([self._row(each, now) for each in listed])

    def _row(self, security, now):
        deals = security.deals(now.astimezone(MOSCOW).date(), now) if security.id in self.trading else []
        price = deals[-1].price if deals else security.closes[min(security.closes)]
        return {
            "srtsCode": f"{security.id}@",
            "currPrice": security.currency,
            "currentPrice": "1,5",
            "lastPriceAggr": f"{price:,}".replace(",", "\xa0").replace(".", ","),
            "tradesNumTotalAggr": len(deals),
        }
