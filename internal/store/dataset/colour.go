package dataset

import (
	"context"
	"sync"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// ReadColourProfile reads a profile from a dataset's folder, and checks it against its ID. Its errors name the file.
func ReadColourProfile(b *bucket.Bucket, id shard.ICCID) ([]byte, error) {
	matches := func(profile []byte) bool { return shard.NewICCID(profile) == id }
	return readChecked(b, id.Path(), matches, "it does not match its name")
}

// recentProfiles spares a read for each image, as a few profiles serve nearly all.
var recentProfiles struct {
	sync.Mutex
	known map[profilePlace][]byte
	size  int
}

const recentProfilesSize = 16 << 20

type profilePlace struct {
	bucket *bucket.Bucket
	id     shard.ICCID
}

// ColourProfile returns an ICC profile of the shard's dataset, or nil for the ID zero. The caller must not change it.
func (s *Shard) ColourProfile(id shard.ICCID) ([]byte, error) {
	if id == 0 {
		return nil, nil
	}
	recent, place := &recentProfiles, profilePlace{s.bucket, id}
	recent.Lock()
	profile := recent.known[place]
	recent.Unlock()
	if profile != nil {
		return profile, nil
	}
	profile, err := ReadColourProfile(s.bucket, id)
	if err != nil {
		if whole, statErr := s.bucket.Exists(shard.ManifestName); !whole && statErr == nil && !oserr.Passing(err) {
			err = nil // a shard that was taken from its folder is of use without
		}
		return nil, err
	}
	recent.Lock()
	defer recent.Unlock()
	if recent.size += len(profile); recent.known == nil || recent.size > recentProfilesSize {
		recent.known, recent.size = map[profilePlace][]byte{}, len(profile)
	}
	recent.known[place] = profile
	return profile, nil
}

// ColourProfile returns the image's ICC profile, or nil if its colours are sRGB. The caller must not change it.
func (m Image) ColourProfile() ([]byte, error) { return m.Shard.ColourProfile(m.ICC) }

// ColourProfile is [Image.ColourProfile] by an address and a location.
func (r *Reader) ColourProfile(ctx context.Context, address string, location []byte) ([]byte, error) {
	var e shard.Entry
	s, err := r.find(ctx, address, location, &e)
	if err != nil {
		return nil, blameAddress(address, err)
	}
	return s.ColourProfile(e.ICC)
}
