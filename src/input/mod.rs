//! Users' files: text in, checked values out.
