// Seeded virtual time for the tests of the meeting page's logic.

const seed = Number(process.env.SCOPECAST_SEED ?? 1) >>> 0;
console.log(`SCOPECAST_SEED=${seed}`);

export class World {
  now = 0;
  #state = seed;
  #due = new Map();

  random = () => {
    let mixed = (this.#state = (this.#state + 0x9e3779b9) | 0);
    mixed = Math.imul(mixed ^ (mixed >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };

  at(time, action) {
    const slot = Math.max(this.now + 1, Math.round(time));
    this.#due.set(slot, [...(this.#due.get(slot) ?? []), action]);
  }

  every(period, action, time = this.now + period) {
    this.at(time, () => {
      action();
      this.every(period, action, time + period);
    });
  }

  wait(milliseconds) {
    for (const end = this.now + milliseconds; this.now < end;) {
      for (const action of this.#due.get(++this.now) ?? []) action();
      this.#due.delete(this.now);
    }
  }

  // One way through a network. Its fields may be changed at any time.
  path(deliver, settings = {}) {
    const path = { delay: 10, jitter: 0, loss: 0, stalledUntil: 0, drops: () => false, sent: [], ...settings };
    path.send = (bytes) => {
      path.sent.push({ bytes, at: this.now });
      if (this.random() < path.loss || path.drops(bytes)) return;
      this.at(Math.max(path.stalledUntil, this.now + path.delay + path.jitter * this.random()), () => deliver(bytes));
    };
    return path;
  }
}
