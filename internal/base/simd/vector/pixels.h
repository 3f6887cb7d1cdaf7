// Between channels and pixels of three or four bytes.
#pragma once

// The red, green and blue of 32 pixels.
struct Channels {
  u8x32 of[3];
};

inline void storeTriples(u8 *dst, Channels rgb) {
#if NEON
  uint8x16x3_t first = {rgb.of[0].lo, rgb.of[1].lo, rgb.of[2].lo}, second = {rgb.of[0].hi, rgb.of[1].hi, rgb.of[2].hi};
  vst3q_u8(dst, first);
  vst3q_u8(dst + 48, second);
#else
  // With each channel's bytes in their places within a third, the thirds only choose among the channels.
  u8x32 placed[3];
  EACH(c, 3) placed[c] = opaque(lookUp(rgb.of[c], generate<u8x32>([&](int i) { return (i - c + 16) * 11 % 16; })));
  EACH(third, 3) {
    auto isOf = [&](int c) { return generate<i8x32>([&](int i) { return -((16 * third + i % 16) % 3 == c); }); };
    store(dst + 16 * third, dst + 48 + 16 * third, isOf(0) ? placed[0] : isOf(1) ? placed[1] : placed[2]);
  }
#endif
}

inline void storeQuads(u8 *dst, Channels rgb, u8x32 fourth) {
  EACH(i, 2) EACH(j, 2) {
    u8x32 pixels = zipAs<u16>(j, opaque(zip(i, rgb.of[0], rgb.of[1])), opaque(zip(i, rgb.of[2], fourth)));
    store(dst + 32 * i + 16 * j, dst + 64 + 32 * i + 16 * j, pixels);
  }
}
