package picture

func lookUp(values []byte, t *table)                       { lookUpPlain(values, t) }
func extremes(values []byte) (least, most byte)            { return extremesPlain(values) }
func sumGreys(pix []byte, pitch, n int) int                { return sumGreysPlain(pix, pitch, n) }
func saturate(pix []byte, pitch, n int, factor float32)    { saturatePlain(pix, pitch, n, factor) }
func turnHue(pix []byte, pitch, n int, by int32)           { turnHuePlain(pix, pitch, n, by) }
func turnHueSmoothly(pix []byte, pitch, n int, by float32) { turnHueSmoothlyPlain(pix, pitch, n, by) }
func widen(dst []int16, src []byte)                        { widenPlain(dst, src) }
func weigh(dst, src []int16, step int, weights []int16)    { weighPlain(dst, src, step, weights) }
func narrow(dst []byte, src []int16)                       { narrowPlain(dst, src) }
func sharpen(dst, src []byte, width int, factor float32)   { sharpenPlain(dst, src, width, factor) }
func pack(dst, src []byte, pitch, n int)                   { packPlain(dst, src, pitch, n) }

func interpolate(dst []byte, pitch, n int, pixels []byte, first, width int, w walk, f Filter) {
	interpolatePlain(dst, pitch, n, pixels, first, width, w, f)
}
