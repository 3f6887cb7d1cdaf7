package imagefile

import "bytes"

// unreadFormats are known by a signature at an offset, so that a refusal can name them.
var unreadFormats = []struct {
	name      string
	offset    int
	signature string
}{
	{"JPEG XL", 0, "\xff\x0a"}, {"JPEG XL", 4, "JXL \r\n"}, {"JPEG 2000", 4, "jP  \r\n"}, {"JPEG 2000", 0, "\xff\x4f\xff\x51"},
	{"JPEG XR", 0, "II\xbc"}, {"Photoshop", 0, "8BPS"}, {"OpenEXR", 0, "\x76\x2f\x31\x01"}, {"Radiance HDR", 0, "#?RADIANCE"},
	{"DICOM", 128, "DICM"}, {"QOI", 0, "qoif"}, {"DDS", 0, "DDS "}, {"ICO", 0, "\x00\x00\x01\x00"}, {"PAM", 0, "P7\n"},
	{"PFM", 0, "PF\n"}, {"PFM", 0, "Pf\n"}, {"PDF", 0, "%PDF-"}, {"SVG", 0, "<svg"}, {"FITS", 0, "SIMPLE  ="},
}

// unreadFormat names the format of a file that rqmf does not read, if it can.
func unreadFormat(data []byte) string {
	for _, f := range unreadFormats {
		if bytes.HasPrefix(data[min(f.offset, len(data)):], []byte(f.signature)) {
			return f.name
		}
	}
	return ""
}

// standIn names what a failed download often leaves under an image's name.
func standIn(data []byte) string {
	head := bytes.ToLower(bytes.TrimSpace(data[:min(len(data), 64)]))
	switch {
	case startsWith("<!doctype html", "<html")(head):
		return "a web page"
	case startsWith("version https://git-lfs")(head):
		return "a Git LFS pointer"
	}
	return ""
}
