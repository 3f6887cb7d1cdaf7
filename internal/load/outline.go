package load

import "image"

// StartOutline is [Worker.Start] for an image that is decoded elsewhere. It serves only Size, Crop, masks and boxes.
func (w *Worker) StartOutline(stored image.Point, orientation int, number uint64, r *Recipe) error {
	return w.draw(stored, orientation, number, r)
}
