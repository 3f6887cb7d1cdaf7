package imagefile

import "encoding/binary"

const (
	iccHeaderSize = 128
	longestICC    = 16 << 20
)

// setICC notes a file's colour profile, unless it changes nothing: it is sRGB, or no program could read it.
func (f *Findings) setICC(profile []byte) {
	if len(profile) <= iccHeaderSize || string(profile[36:40]) != "acsp" || isSRGB(profile) {
		return
	}
	// One for inks says nothing of a picture in red, green and blue.
	if f.Profile = true; string(profile[16:20]) != "CMYK" {
		f.ICC = string(profile)
	}
}

// namesSRGB reads the numbers by which ITU-T H.273 names primaries and curves. Viewers show those of ordinary video as sRGB's.
func namesSRGB(primaries, curve int) bool {
	const unspecified, pal, bt601, sRGB, bt2020 = 2, 5, 6, 13, 15
	return (primaries <= unspecified || primaries == pal || primaries == bt601) &&
		(curve <= unspecified || curve == bt601 || sRGB <= curve && curve <= bt2020)
}

// sRGB's primaries under D50, in ten thousandths.
var srgbPrimaries = map[string][3]int{"r": {4361, 2225, 139}, "g": {3851, 7169, 971}, "b": {1431, 606, 7141}}

// isSRGB goes by what a profile does, as hundreds of programs write their own.
func isSRGB(profile []byte) bool {
	if iccTag(profile, "A2B0") != nil { // a table takes the place of the matrix
		return false
	}
	if string(profile[16:20]) == "GRAY" {
		return isSRGBCurve(iccTag(profile, "kTRC"))
	}
	for channel, want := range srgbPrimaries {
		got := iccTag(profile, channel+"XYZ")
		if len(got) < 20 || !isSRGBCurve(iccTag(profile, channel+"TRC")) || !nearAll(got[8:], want[:]...) {
			return false
		}
	}
	return true
}

// iccTag returns a tag's data, or nil.
func iccTag(profile []byte, name string) []byte {
	const entrySize = 12
	number := func(b []byte) int { return int(binary.BigEndian.Uint32(b)) }
	if len(profile) < iccHeaderSize+4 {
		return nil
	}
	table := profile[iccHeaderSize+4:]
	for table = table[:min(entrySize*number(profile[iccHeaderSize:]), len(table))]; len(table) >= entrySize; table = table[entrySize:] {
		if start := number(table[4:]); string(table[:4]) == name && start+number(table[8:]) <= len(profile) {
			return profile[start:][:number(table[8:])]
		}
	}
	return nil
}

// nearAll compares numbers with 16 fraction bits to others in ten thousandths.
func nearAll(numbers []byte, want ...int) bool {
	const tolerance = 20
	for i, w := range want {
		if d := int(int32(binary.BigEndian.Uint32(numbers[4*i:])))*10000>>16 - w; max(d, -d) > tolerance {
			return false
		}
	}
	return true
}

func isSRGBCurve(curve []byte) bool {
	const head, withStraightFoot = 12, 3
	if len(curve) < head+20 {
		return false
	}
	if string(curve[:4]) == "para" {
		return curve[9] == withStraightFoot && nearAll(curve[head:], 24000, 9479, 521, 774, 405)
	}
	points, table := int(binary.BigEndian.Uint32(curve[8:])), curve[head:]
	if string(curve[:4]) != "curv" || points < 2 || 2*points > len(table) {
		return false
	}
	// The light at each eighth of the way. A plain power of 2.2 is a quarter too dark at the first.
	for i, want := range []int{940, 3334, 7603, 14027, 22840, 34243, 48420} {
		at, part := (i+1)*(points-1)/8, (i+1)*(points-1)%8
		got := (8-part)*int(binary.BigEndian.Uint16(table[2*at:])) + part*int(binary.BigEndian.Uint16(table[2*at+2:]))
		if d := got/8 - want; max(d, -d) > 60+want/100 {
			return false
		}
	}
	return true
}
