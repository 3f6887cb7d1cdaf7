package codec

import "github.com/rqmf/rqmf/internal/profile"

const (
	// FormatVersion is the version of the files of the rate and paper profiles. The train profile writes version 2.
	FormatVersion = profile.FormatVersion
	// EncoderRevision changes whenever the same image and options would give
	// other bytes, so that a job is never resumed by another encoder.
	EncoderRevision = 2
)

// ErrDamaged is wrapped by the errors for data that is not a sound rqmf image, unless its format version is unknown.
var ErrDamaged = profile.ErrDamaged

// A Header describes a stored image.
type Header struct {
	Width, Height int
	Grey          bool
	Chroma444     bool
	// Orientation is the original's EXIF orientation, 1 to 8, or 0 if it had
	// none. The pixels are as the original stored them.
	Orientation int
	Profile     Profile
	Version     int
}

// ReadHeader checks an image's checksum and structure, and describes it.
func ReadHeader(data []byte) (Header, error) {
	h, err := profile.ReadHeader(data)
	return publicHeader(h), err
}

func publicHeader(h profile.Header) Header {
	return Header{
		Width: h.Width, Height: h.Height, Grey: h.Grey, Chroma444: h.Chroma444,
		Orientation: h.Orientation, Profile: Profile(h.Profile), Version: h.Version,
	}
}
