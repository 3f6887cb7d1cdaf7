KERNEL(void, sumTaps, Slice<i16> sums, Slice<i16> cells, i64 start, Slice<tap> taps) {
  for (i64 x = 0; x < sums.len; x += tapLanes) {
    i16x16 sum[2] = {};
    for (const tap *t = taps, *end = t + taps.len; t != end; t++) {
      EACH(i, 2) sum[i] += i16x16(i32x8(load<i32>(t->weight))) * load<i16x16>(cells + start + t->offset + x + 16 * i);
    }
    EACH(i, 2) store(sums + x + 16 * i, sum[i]);
  }
}

// This takes 16 times the spread. Within an octave the class is linear in the
// spread, and those lines bend downward, so the class is the least of them.
inline u16x16 classOf(u16x16 spread) {
  u16x16 least = 31;
  EACH(octave, 7) least = min(least, (spread >> u16(6 + octave)) + u16(4 * octave));
  return subtractSaturated(least, u16x16(4));
}

// Moves v up a lane, fills in from the end of last, and sets last to v.
inline i16x16 onTheLeft(i16x16 v, i16x16 &last) {
  i16x16 moved = pick<16>(last, v, [](int i) { return 15 + i; });
  last = v;
  return moved;
}

// An encoder knows every entry on the left beforehand, so this loop is not serial.
KERNEL(void, nameSymbols, Slice<symbol> symbols, run *r) {
  const run row = *r;
  const leftWeights w = row.weights;
  i16x16 lastEntries = row.firstLeft, lastMisses = 0;
  for (i64 x = 0; x < row.entries.len; x += 16) {
    auto entry = load<i16x16>(row.entries + x), history = load<i16x16>(row.history + x);
    i16x16 mean = load<i16x16>(row.means + x) + w.entry * onTheLeft(entry, lastEntries);
    auto miss = i16x16(min(u16x16(abs((entry << meanBits) - mean)) >> 4, 255));

    i16x16 inRun = generate<i16x16>([](int i) { return i; }) < i16(min(row.entries.len - x, 16));
    store(row.misses + x, inRun ? miss : load<i16x16>(row.misses + x));
    store(row.history + x, inRun ? (history * 3 >> 2) + miss : history);

    u16x16 spread = load<u16x16>(row.spreads + x) + w.baseSpread + w.miss * u16x16(onTheLeft(miss, lastMisses)) +
                    w.meanSize * min(u16x16(abs(mean)), 4096);
    i16x16 rest = mean << 8 >> 8, table = ((abs(rest) + 8) >> 4) + fractions * i16x16(classOf(spread));

    // The distance from the nearest integer is worked out in the high byte, where it wraps.
    i16x16 below = rest >> 15, away = ((mean - rest - (entry << 8)) ^ below) - below;
    store(symbols + x, table + (away << 1 ^ away >> 15 << 8));
  }
}

// Returns the index of the last start that is not above parts.
inline u64 indexOf(const u16 *starts, i16 parts) {
  i16x16 above[] = {load<i16x16>(starts) > parts, load<i16x16>(starts + 16) > parts};
  if constexpr (NEON) return escape + total(above[0] + above[1]);
  return escape - countOnes(bitsOf(pack<i8>(above[0], above[1])));
}

// Where the twin searches a table with branches that no processor can predict, this
// divides, which overlaps the forecast, and compares the whole table at once.
KERNEL(void, decodeRun, rangeDecoder *d, run *r, distribution *tables) {
  const run row = *r;
  const leftWeights w = row.weights;
  const u8 *first = GLOBAL(firstTables);
  u64 offset = d->offset, span = d->span;
  auto keep = [&](u64 start, u64 share) {
    if (offset -= start, span = share; LIKELY(span >= minSpan)) return;
    offset <<= wordBits, span <<= wordBits;
    if (d->in.len - d->read < wordBytes) return void(d->missing++);
    offset |= __builtin_bswap32(load<u32>(d->in + d->read)), d->read += wordBytes;
  };
  i32 entry = row.firstLeft, miss = 0;
  for (i64 x = 0; x < row.entries.len; x++) {
    const u64 unit = span >> probabilityBits, parts = min(offset / unit, (1 << probabilityBits) - 1);
    const i32 mean = i16(row.means[x] + w.entry * entry), rest = i8(mean), below = rest >> 31;
    const u32 spread = u16(row.spreads[x] + w.baseSpread + w.miss * miss + w.meanSize * min(abs(mean), 4096)) >> 4;
    const u16 *starts = tables[first[min(spread, maxSpread)] + u32(abs(rest) + 8) / 16];
    u64 index = indexOf(starts, parts);
    keep(unit * starts[index], unit * (starts[index + 1] - starts[index]));
    if (UNLIKELY(index == escape)) {
      index = min(offset / (span >> 8), 255);
      keep(index * (span >> 8), span >> 8);
    }
    entry = i8(((mean + (1 << (meanBits - 1))) >> meanBits) + below - (index >> 1 ^ -(index & 1) ^ below));
    miss = min(abs(i32(i16((entry << meanBits) - mean))) >> 4, 255);
    row.entries[x] = entry, row.misses[x] = miss, row.history[x] = (i16(row.history[x] * 3) >> 2) + miss;
  }
  d->offset = offset, d->span = span;
}
