"""A session as the page shows it. The markup is made here; web/session.js only makes it act."""
