import gridbazaar as gb


class Dice(gb.BatteryStrategy):
    def day_ahead(self, day):
        return [gb.Curve()] * day.hours

    def real_time(self, interval):
        self.memory["throws"] = self.memory.get("throws", 0) + 1
        return gb.Curve(interval.feasible_mw(self.rng.normal()))
