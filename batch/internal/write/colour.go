package write

import (
	"sync"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// profiles knows the colour profiles that the output has, undamaged.
type profiles struct {
	sound   sync.Map
	writing sync.Mutex
}

// checkProfile returns the fault of a colour profile in the output, if an image has one.
func (w *writer) checkProfile(id shard.ICCID) error {
	if _, known := w.profiles.sound.Load(id); known || id == 0 {
		return nil
	}
	_, err := dataset.ReadColourProfile(w.out, id)
	if err == nil {
		w.profiles.sound.Store(id, nil)
	}
	return err
}

// putProfile makes sure that the output has a colour profile, before a shard that names it.
func (w *shardWriter) putProfile(id shard.ICCID, profile []byte) error {
	if id == 0 {
		return nil
	}
	w.profiles.writing.Lock()
	defer w.profiles.writing.Unlock()
	err := w.checkProfile(id)
	if err != nil && !oserr.Passing(err) {
		err = w.out.Put(OwnerOfManifest, id.Path(), profile, func() (bool, error) { return true, nil })
	}
	if err == nil {
		w.profiles.sound.Store(id, nil)
		w.hasProfiles = true
	}
	return err
}

// syncProfiles is also for those that a killed run wrote.
func (w *shardWriter) syncProfiles() error {
	if !w.hasProfiles {
		return nil
	}
	return folderSet{shard.ICCFolder: true, ".": true}.sync(w.out)
}
